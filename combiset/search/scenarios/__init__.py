"""The search of a study with scenarios: which set runs next, and in which scenario."""
