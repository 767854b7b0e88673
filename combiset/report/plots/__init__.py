"""The report's figures in matplotlib."""
