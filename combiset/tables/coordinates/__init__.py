"""Which columns of a table hold coordinates, and what they say."""
