"""Whether what the report says is true, and how long it takes."""
