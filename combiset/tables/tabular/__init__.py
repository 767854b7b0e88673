"""From bytes to cells and numbers, and back: text files, workbooks and JSON."""
