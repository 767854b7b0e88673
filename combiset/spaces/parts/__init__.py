"""The kinds of member of a space: sites from a list, or free points."""
