"""Finding the set with the highest acquisition value."""
