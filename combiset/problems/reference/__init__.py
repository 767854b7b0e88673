"""The best known results of each problem, and the searches that find them."""
