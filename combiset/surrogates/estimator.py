"""``SetGP``: the surrogates as a regressor with scikit-learn's conventions."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import FileFormatError, InputError, NotFittedError
from combiset.kernels.threads import one_blas_thread
from combiset.spaces import Space
from combiset.surrogates.factory import build_surrogate
from combiset.surrogates.kriging import draw
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.settings import Settings
from combiset.surrogates.training import Training, checked_values
from combiset.surrogates.validation import Validation, compare, q2

PICKLE_FORMAT = 1
_FITTED = ("_training", "_posterior", "shares_", "noise_std_", "theta_x_", "theta_h_")


@dataclass(eq=False, repr=False)
class SetGP(Settings):
    """Gaussian-process regression on sets, with scikit-learn's conventions.

    It works in ``clone``, ``cross_val_score`` and grid searches, and does not need scikit-learn.
    The arguments are checked by ``fit``. DE and DS are the paper's deep-embedding and double-sum
    kernels; they see each axis scaled to [0, 1].

    A pickle holds the arguments, the training data and the space without its predicate. Loading it
    fits the model again, as ``copy.deepcopy`` does, so it also loads in a later version.

    Args:
        kernel: ``"default"`` weighs several embeddings of a set by their marginal likelihood.
            ``"de"`` and ``"ds"`` are the paper's kernels.
        embeddings: For the default kernel, the families that it may use, out of ``"location"``,
            ``"identity"``, ``"coverage"``, ``"pairs"`` and ``"attributes"``. None means all.
        warp: For the default kernel, whether it may model a shifted logarithm of the values.
        nugget: The noise variance as a share of the process variance, at least 0, or
            ``"estimate"``. With None, the default kernel fits a small one, DE and DS have none, and
            all estimate it if one set has two different values.
        inner: For DE and DS, the kernel between points: ``"gaussian"``, ``"matern32"`` or
            ``"matern52"``.
        anisotropic: For DE and DS, whether each axis gets its own length scale.
        theta_x: For DE and DS, the inner kernel's length scale: one positive number, or ``(d,)``
            with one per axis. None fits it by maximum likelihood.
        theta_h: For DE, the outer kernel's length scale, a positive number. None fits it.
        jitter: For DE and DS, a positive level ``a``. The least jitter is added that bounds the
            Gram matrix's condition number by ``exp(a)``. None adds no jitter.

    Attributes:
        noise_std_: After ``fit``, the standard deviation of the noise, in the values' unit.
        shares_: After ``fit``, each family's part in the default kernel's distance, the largest
            first. They add up to 1. It is empty for DE and DS, and if none of ``embeddings`` can
            tell the sets apart: the model then predicts a constant.
        theta_x_: After ``fit``, the inner length scales of DE and DS, ``(1,)`` or ``(d,)``. It is
            None for the default kernel.
        theta_h_: After ``fit``, the outer length scale of DE, and None for the other kernels.

    Example:
        >>> sets = np.random.default_rng(0).random((60, 5, 2))  # 60 sets of 5 points in a plane
        >>> y = sets[:, :, 0].mean(axis=1)
        >>> gp = SetGP().fit(sets[:40], y[:40])
        >>> gp.score(sets[40:], y[40:]) > 0.95
        True
        >>> mean, std = gp.predict(sets[40:], return_std=True)
        >>> mean.shape, std.shape
        ((20,), (20,))
    """

    noise_std_: float = field(init=False)
    shares_: dict[str, float] = field(init=False)
    theta_x_: np.ndarray | None = field(init=False)
    theta_h_: float | None = field(init=False)

    __module__ = "combiset"  # the name by which pickles refer to the class
    _estimator_type = "regressor"

    @classmethod
    def paper_de(cls) -> "SetGP":
        """The paper's deep-embedding model: Gaussian kernels, no noise, maximum likelihood.

        Returns:
            An unfitted ``SetGP("de")``.
        """
        return cls("de")

    @classmethod
    def paper_ds(cls, a: float | None = 5) -> "SetGP":
        """The paper's double-sum model: a Gaussian kernel, no noise, maximum likelihood.

        Args:
            a: The jitter level, a positive number. None adds no jitter, and ``fit`` then refuses a
                singular Gram matrix.

        Returns:
            An unfitted ``SetGP("ds", jitter=a)``.
        """
        return cls("ds", jitter=a)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the constructor's arguments.

        Args:
            deep: Has no effect, since no argument is an estimator. scikit-learn passes it.

        Returns:
            The value of each argument, by name.
        """
        return {each.name: getattr(self, each.name) for each in fields(Settings)}

    def set_params(self, **params: object) -> Self:
        """Change the constructor's arguments. They take effect at the next ``fit``.

        Args:
            **params: New values, by name.

        Returns:
            This model.

        Raises:
            InputError: If a name is none of the constructor's.
        """
        if unknown := sorted(set(params) - set(self.get_params())):
            raise InputError(f"SetGP has no {unknown[0]}; it has {', '.join(self.get_params())}")
        self.__dict__.update(params)
        return self

    def __repr__(self) -> str:
        defaults = SetGP().get_params()
        changed = [
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name])
        ]
        return f"SetGP({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, RegressorTags, Tags, TargetTags

        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=True),
            regressor_tags=RegressorTags(),
            input_tags=InputTags(two_d_array=False, three_d_array=True),
        )

    def fit(self, sets: Iterable[Any], y: ArrayLike, space: Space | None = None) -> Self:
        """Choose the hyperparameters, and condition on the values of ``n`` sets.

        Args:
            sets: Up to 10,000 sets. Without ``space``, an ``(n, p, d)`` array or a list of
                ``(p_i, d)`` arrays of points, in any units.
            y: The ``(n,)`` finite values.
            space: The space that the sets come from. They are then in its form, such as tuples of
                labels, here and in every other method, and the model sees its features and marks.

        Returns:
            This model, fitted.

        Raises:
            InputError: If an argument of the constructor, a set or a value cannot be used.
            SingularGramError: If DS has neither jitter nor a nugget, and a singular Gram matrix.
        """
        self._fit(Training(deepcopy(self.get_params()), sets, y, space))
        return self

    def _fit(self, training: Training) -> None:
        with one_blas_thread():
            surrogate = build_surrogate(Settings(**training.params), training.schema())
            posterior = surrogate.fit(training.normalized, training.y)
        self._training, self._posterior = training, posterior
        self.shares_ = posterior.kernel.shares()
        self.noise_std_ = posterior.warp.noise_std(posterior.noise_variance, training.y)
        self.theta_x_ = getattr(posterior.kernel, "theta_x", None)
        self.theta_h_ = getattr(posterior.kernel, "theta_h", None)

    @property
    def _fitted(self) -> Posterior:
        if not hasattr(self, "_posterior"):
            raise NotFittedError("this SetGP is not fitted; call fit(sets, y) first")
        return self._posterior

    def __getstate__(self) -> dict[str, Any]:
        params = {name: value for name, value in vars(self).items() if name not in _FITTED}
        training = self._training.to_dict() if hasattr(self, "_training") else None
        return {"format": PICKLE_FORMAT, "params": params, "training": training}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format" not in state:  # combiset 0.1.0 pickled the attributes; see combiset.gp
            vars(self).update(state)
            if "_reader" in state:
                state["_reader"].refit(self)
            return
        if state["format"] > PICKLE_FORMAT:
            raise FileFormatError(
                f"this SetGP was pickled by a newer combiset, in format {state['format']}; this "
                f"one reads up to format {PICKLE_FORMAT}, so upgrade combiset"
            )
        vars(self).update(state["params"])
        if state["training"] is not None:
            self._fit(Training.from_dict(state["training"]))

    @overload
    def predict(
        self,
        sets: Iterable[Any],
        return_std: Literal[False] = False,
        return_cov: Literal[False] = False,
    ) -> np.ndarray: ...

    @overload
    def predict(
        self, sets: Iterable[Any], return_std: Literal[True], return_cov: Literal[False] = False
    ) -> tuple[np.ndarray, np.ndarray]: ...

    @overload
    def predict(
        self, sets: Iterable[Any], return_std: Literal[False] = False, *, return_cov: Literal[True]
    ) -> tuple[np.ndarray, np.ndarray]: ...

    @overload
    def predict(
        self, sets: Iterable[Any], return_std: bool = False, return_cov: bool = False
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]: ...

    def predict(
        self, sets: Iterable[Any], return_std: bool = False, return_cov: bool = False
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """Predict the objective itself, without the noise of a new evaluation.

        Args:
            sets: ``m`` sets, in the form that ``fit`` was given.
            return_std: Whether to return the standard deviations too.
            return_cov: Whether to return the covariance too.

        Returns:
            The ``(m,)`` posterior means, in the values' unit. On request, a pair of the means and
            the ``(m,)`` standard deviations or the ``(m, m)`` covariance.

        Raises:
            NotFittedError: If ``fit`` has not been called.
            InputError: If a set cannot be used, or both options are true.
        """
        if return_std and return_cov:
            raise InputError("ask for return_std or return_cov, not both")
        posterior, normalized = self._fitted, self._training.normalize(sets)
        with one_blas_thread():
            if return_cov:
                z, covariance = posterior.joint(normalized)
                mean, _ = posterior.warp.invert(z, np.sqrt(np.maximum(covariance.diagonal(), 0)))
                return mean, posterior.warp.invert_covariance(z, covariance)
            mean, std = posterior.warp.invert(*posterior.predict(normalized))
        return (mean, std) if return_std else mean

    def sample_y(
        self,
        sets: Iterable[Any],
        n_samples: int = 1,
        random_state: int | np.random.Generator | None = 0,
    ) -> np.ndarray:
        """Draw the objective jointly for several sets from the posterior.

        Args:
            sets: ``m`` sets, in the form that ``fit`` was given.
            n_samples: The number of draws.
            random_state: A seed or a generator. None gives other draws at every call.

        Returns:
            An ``(m, n_samples)`` array, in the values' unit.

        Raises:
            NotFittedError: If ``fit`` has not been called.
            InputError: If a set cannot be used.
        """
        posterior, rng = self._fitted, np.random.default_rng(random_state)
        mean, covariance = posterior.joint(self._training.normalize(sets))
        return posterior.warp.invert(draw(mean, covariance, n_samples, rng))[0]

    def score(self, sets: Iterable[Any], y: ArrayLike) -> float:
        """Measure the predictions by Q², which scikit-learn calls R².

        Args:
            sets: ``m`` sets, in the form that ``fit`` was given.
            y: Their ``(m,)`` values.

        Returns:
            The share of the variance that is predicted: 1 is perfect, and 0 is no better than the
            mean of ``y``.

        Raises:
            NotFittedError: If ``fit`` has not been called.
            InputError: If a set or a value cannot be used.
        """
        predicted = self.predict(sets)
        return q2(checked_values(y, len(predicted)), predicted)

    def validate(self, sets: Iterable[Any], y: ArrayLike) -> Validation:
        """Compare predictions with the values of sets that ``fit`` did not see.

        Args:
            sets: ``m`` sets, in the form that ``fit`` was given.
            y: Their ``(m,)`` values.

        Returns:
            The values, their predictions and the standardised errors.

        Raises:
            NotFittedError: If ``fit`` has not been called.
            InputError: If a set or a value cannot be used.
        """
        posterior = self._fitted
        z, std = posterior.predict(self._training.normalize(sets))
        with_noise = np.sqrt(std**2 + posterior.noise_variance)
        return compare(checked_values(y, len(z)), posterior.warp, z, with_noise)

    def leave_one_out(self) -> Validation:
        """Predict each fitted value from the others, in closed form.

        The hyperparameters stay as they were fitted, which flatters a model of few values.

        Returns:
            The fitted values, their predictions and the standardised errors.

        Raises:
            NotFittedError: If ``fit`` has not been called.
            InputError: If only one set was fitted.
        """
        posterior, y = self._fitted, self._training.y
        if len(y) < 2:
            raise InputError("leave-one-out needs at least two sets; fit more")
        return compare(y.copy(), posterior.warp, *posterior.kriging.leave_one_out())


__test__ = {"SetGP": SetGP}  # doctest looks only at classes that name this module as theirs
