"""Studies and value caches on disk. The formats are described in ``docs/file-formats.md``."""
