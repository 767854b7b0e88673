"""The groups of flags that commands share, and their parsers."""
