"""The user's simulator as a command: what it gets, where it runs and what it gives."""
