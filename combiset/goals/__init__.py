"""An evaluation's outputs, what is wanted of them, and how evaluations rank."""
