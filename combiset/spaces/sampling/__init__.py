"""Drawing random sets that keep the rules."""
