"""Every method on the same problems, budgets, seeds and initial designs."""
