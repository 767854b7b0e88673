"""Where an objective is called: in this process, in others, or on an executor."""
