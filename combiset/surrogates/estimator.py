"""``SetGP``: the models as a regressor with scikit-learn's conventions."""

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from combiset.errors import InputError
from combiset.kernels.threads import one_blas_thread
from combiset.sets import IndexedSets, SetBatch, as_batch
from combiset.spaces import Space
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.geometry import box, to_unit
from combiset.surrogates.settings import MAX_OBSERVATIONS, Settings
from combiset.surrogates.validation import Validation, q2

if TYPE_CHECKING:
    from combiset.surrogates.posterior import Posterior


class SetGP:
    """Gaussian-process regression on sets: the default model, or one of the paper's.

    Args:
        kernel: ``"default"`` weighs several embeddings by the evidence; ``"de"`` and ``"ds"`` are
            the deep-embedding and double-sum kernels.
        embeddings: for the default, the families that it may use; all, if None.
        warp: for the default, whether it may model a logarithm of the values.
        nugget: the noise variance as a share of the process variance, or ``"estimate"``. If None,
            the default fits a small one, and DE and DS have none unless a set has two values.
        inner, anisotropic: for DE and DS, the kernel between points (``"gaussian"``,
            ``"matern32"``, ``"matern52"``), and whether each axis has its own range.
        theta_x, theta_h: for DE and DS, ranges to hold fixed, on axes scaled to [0, 1].
        jitter: for DE and DS, the level ``a`` that bounds the condition number by ``exp(a)``.

    After ``fit``: ``noise_std_`` in the values' units; ``shares_``, each family's part in the
    default model's distance; ``theta_x_`` and ``theta_h_``, the ranges of DE and DS, else None.

    >>> sets = np.random.default_rng(0).random((60, 5, 2))
    >>> y = sets[:, :, 0].mean(axis=1)
    >>> SetGP().fit(sets[:40], y[:40]).score(sets[40:], y[40:]) > 0.95
    True
    """

    _estimator_type = "regressor"

    def __init__(
        self,
        kernel: str = "default",
        *,
        embeddings: Sequence[str] | None = None,
        warp: bool = True,
        nugget: float | str | None = None,
        inner: str = "gaussian",
        anisotropic: bool = False,
        theta_x: Any = None,
        theta_h: float | None = None,
        jitter: float | None = None,
    ) -> None:
        self.kernel = kernel
        self.embeddings = embeddings
        self.warp = warp
        self.nugget = nugget
        self.inner = inner
        self.anisotropic = anisotropic
        self.theta_x = theta_x
        self.theta_h = theta_h
        self.jitter = jitter

    @classmethod
    def paper_de(cls) -> "SetGP":
        """The paper's deep-embedding model: Gaussian kernels, no noise, maximum likelihood."""
        return cls("de")

    @classmethod
    def paper_ds(cls, a: float | None = 5) -> "SetGP":
        """The paper's double-sum model, with jitter level ``a``; None means no jitter."""
        return cls("ds", jitter=a)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Settings)}

    def set_params(self, **params: Any) -> "SetGP":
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

    def fit(self, sets: Any, y: Any, space: Space | None = None) -> "SetGP":
        """Learn from ``n`` sets and their ``(n,)`` values.

        ``sets`` is an ``(n, p, d)`` array or a list of ``(p_i, d)`` arrays in any units. With
        ``space``, they are in that space's form, such as tuples of labels, here and in ``predict``.
        """
        from combiset.surrogates.factory import build_surrogate

        reader = _Reader(space, None if space is not None else as_batch(sets))
        unit = reader(sets)
        y = _values(y, len(unit))
        if len(y) > MAX_OBSERVATIONS:
            raise InputError(
                f"{len(y):,} sets are above the limit of {MAX_OBSERVATIONS:,}; thin them"
            )
        with one_blas_thread():
            finite = reader.sites is not None
            schema = InputSchema.of_sets(unit, finite) if space is None else space.input_schema()
            posterior = build_surrogate(self.get_params(), schema).fit(unit, y)
        self._reader, self._y, self._posterior = reader, y, posterior
        self.shares_: dict[str, float] = posterior.kernel.shares()
        self.theta_x_ = getattr(posterior.kernel, "theta_x", None)
        self.theta_h_ = getattr(posterior.kernel, "theta_h", None)
        self.noise_std_ = posterior.warp.noise_std(posterior.noise_variance, y)
        return self

    @property
    def _fitted(self) -> "Posterior":
        if not hasattr(self, "_posterior"):
            raise InputError("this SetGP is not fitted; call fit(sets, y) first")
        return self._posterior

    def predict(self, sets: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """The ``(m,)`` means, with the ``(m,)`` standard deviations or ``(m, m)`` covariance.

        Both describe the objective itself, without the noise of a new evaluation.
        """
        if return_std and return_cov:
            raise InputError("ask for return_std or return_cov, not both")
        posterior = self._fitted
        with one_blas_thread():
            if return_cov:
                z, covariance = posterior.joint(self._reader(sets))
                mean, _ = posterior.warp.invert(z, np.sqrt(np.maximum(covariance.diagonal(), 0)))
                return mean, posterior.warp.invert_covariance(z, covariance)
            mean, std = posterior.warp.invert(*posterior.predict(self._reader(sets)))
        return (mean, std) if return_std else mean

    def sample_y(self, sets: Any, n_samples: int = 1, random_state: Any = 0) -> np.ndarray:
        """``(m, n_samples)`` joint draws of the objective from the posterior."""
        from combiset.surrogates.kriging import draw

        posterior, rng = self._fitted, np.random.default_rng(random_state)
        return posterior.warp.invert(draw(*posterior.joint(self._reader(sets)), n_samples, rng))[0]

    def score(self, sets: Any, y: Any) -> float:
        """Q² on these sets: 1 is perfect, and 0 is no better than their mean."""
        predicted = self.predict(sets)
        return q2(_values(y, len(predicted)), predicted)

    def validate(self, sets: Any, y: Any) -> Validation:
        """Compare predictions with the values of sets that ``fit`` did not see."""
        posterior = self._fitted
        z, std = posterior.predict(self._reader(sets))
        return self._validation(_values(y, len(z)), z, np.sqrt(std**2 + posterior.noise_variance))

    def leave_one_out(self) -> Validation:
        """Predict each fitted value from the others: closed form, the same hyperparameters."""
        kriging = self._fitted.kriging
        if len(self._y) < 2:
            raise InputError("leave-one-out needs at least two sets; fit more")
        return self._validation(self._y, *kriging.leave_one_out())

    def _validation(self, y: np.ndarray, z: np.ndarray, std: np.ndarray) -> Validation:
        warp = self._fitted.warp
        return Validation(y, *warp.invert(z, std), (warp(y) - z) / np.maximum(std, 1e-12))


class _Reader:
    """Takes users' sets to the unit box: that of the space, or of the training points."""

    def __init__(self, space: Space | None, training: SetBatch | None) -> None:
        self.space, self.sites = space, None
        if training is not None:
            self.bounds = box(training.points)
            distinct = np.unique(to_unit(training.points, self.bounds) + 0.0, axis=0)
            if len(distinct) <= 0.75 * len(training.points):  # The points recur: they are sites.
                self.sites = distinct

    def __call__(self, sets: Any) -> IndexedSets:
        if self.space is not None:
            codes = []
            for i, a_set in enumerate(sets):
                try:
                    codes.append(self.space.encode(a_set))
                except InputError as error:
                    raise InputError(f"set {i}: {error}") from None
            if not codes:
                raise InputError("the list of sets is empty; give at least one set")
            return self.space.normalize(codes)
        batch = as_batch(sets)
        if batch.points.shape[1] != len(self.bounds):
            raise InputError(
                f"set 0 has points of dimension {batch.points.shape[1]}, but the model was "
                f"fitted on dimension {len(self.bounds)}"
            )
        batch = SetBatch(to_unit(batch.points, self.bounds), batch.offsets)
        return batch.indexed() if self.sites is None else _on_sites(batch, self.sites)


def _on_sites(batch: SetBatch, sites: np.ndarray) -> IndexedSets:
    """The sets as rows of ``sites``; points that are none of them are appended to the table."""
    rows = {site.tobytes(): i for i, site in enumerate(sites + 0.0)}
    found = np.array([rows.setdefault(point.tobytes(), len(rows)) for point in batch.points + 0.0])
    if len(rows) > len(sites):
        sites = np.frombuffer(b"".join(rows)).reshape(len(rows), -1).copy()
    return IndexedSets(sites, np.append(found, -1)[batch.indexed().members])


def _values(y: Any, n: int) -> np.ndarray:
    try:
        values = np.array(y, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("the values must be numbers, one a set") from None
    values = values[:, 0] if values.shape == (n, 1) else values
    if values.ndim != 1:
        raise InputError(f"the values have shape {values.shape}; give one number a set, ({n},)")
    if len(values) != n:
        odd = f"set {len(values)} has no value" if len(values) < n else f"there is no set {n}"
        raise InputError(f"{n} sets but {len(values)} values: {odd}; give one value a set")
    if not np.isfinite(values).all():
        i = np.isfinite(values).argmin()
        raise InputError(f"the value of set {i} is {values[i]}; drop that set or give a number")
    return values
