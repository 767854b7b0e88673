"""The default surrogate: a kernel on a weighted sum of embeddings."""
