"""Models for an output with many numbers, of which the worst count. They learn from every one."""
