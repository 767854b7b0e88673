"""Problems that regret alone does not measure, each in the terms of its own field."""
