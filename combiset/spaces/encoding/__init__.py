"""How a space and its sets look to a surrogate."""
