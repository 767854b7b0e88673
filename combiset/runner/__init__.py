"""Evaluating objectives: in this process, on workers, on a cluster, or as a command."""

from combiset.runner.command import run_command
from combiset.runner.function import maximize, minimize, pareto
from combiset.runner.trials import run_trials

__all__ = ["maximize", "minimize", "pareto", "run_command", "run_trials"]
