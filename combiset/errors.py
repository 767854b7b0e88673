"""The errors and warnings that combiset gives. Each message names the cause and the remedy."""


class CombisetError(Exception):
    """Base of every error that is the input's or the environment's fault, not a bug."""


class InputError(CombisetError, ValueError):
    """An argument or a file's content cannot be used."""


class FileFormatError(InputError):
    """A user's file, such as a site list or a spec, cannot be read, or has two readings."""


class InfeasibleError(InputError):
    """No set was found that keeps all the rules of a space."""


class NotFittedError(InputError):
    """A model was asked for a prediction before it was fitted."""


class StorageError(CombisetError):
    """A study or a cache cannot be read or written."""


class EvaluationError(CombisetError):
    """The objective fails so consistently that going on would waste the budget."""


class SpaceExhaustedError(CombisetError):
    """No feasible set is left that has not been asked or told."""


class SingularGramError(CombisetError):
    """A Gram matrix cannot be inverted, and the model was told not to regularise it."""


class CombisetWarning(UserWarning):
    """The category of every warning that combiset gives, for ``warnings.filterwarnings``."""
