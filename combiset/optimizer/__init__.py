"""Ask and tell: the one engine behind ``minimize``, the runner and the command line."""

from combiset.optimizer.engine import Optimizer
from combiset.optimizer.evaluation import Evaluation
from combiset.optimizer.result import Result

__all__ = ["Evaluation", "Optimizer", "Result"]
