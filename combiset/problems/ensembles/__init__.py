"""Problems with scenarios. Each objective takes a set and a scenario, and makes one run."""
