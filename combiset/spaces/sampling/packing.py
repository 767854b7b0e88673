"""Place free points far enough apart, where drawing at random would never manage."""

from collections.abc import Callable

import numpy as np

from combiset.spaces.geometry import closer_than

OPTIONS_A_POINT = 20  # random places from which points are picked one by one
TRIES = 12  # failed packings of the smallest size, after which the rules count as too tight
_PUSHES = 400
_SHAKEN_PUSHES = 200  # the first pushes come with a fading shake, which loosens jams
_OVERSHOOT = 1.01  # aim beyond the spacing, or the points would only creep up to it
_STIFFNESS = 0.7  # the share of an overlap that one push undoes
_SHAKE = 0.1  # of the spacing
_METRES_A_DEGREE = 110_570


def pick_apart(
    options: np.ndarray, p: int, too_close: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray | None:
    """The first ``p`` of the ``options`` that those picked before leave room for."""
    chosen = [options[:0]]
    while len(options) and len(chosen) <= p:
        chosen.append(options[:1])
        options = options[1:][~too_close(options[1:], options[:1])]
    return np.vstack(chosen) if len(chosen) > p else None


def push_apart(
    places: np.ndarray,
    spacing: np.ndarray,
    restore: Callable[[np.ndarray], np.ndarray],
    geographic: bool,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """``(p, d)`` places that keep the ``(p, p)`` spacing; None if the pushing does not get there.

    ``restore`` takes each place back to where it may be. Pushing reaches densities that placing
    one by one cannot.
    """
    goal = _OVERSHOOT * spacing
    widest = goal.max(initial=0)
    for step in range(_PUSHES):
        if not np.triu(closer_than(places[:, None], places, spacing, geographic), 1).any():
            return places
        scale = np.ones(places.shape)
        if geographic:
            scale[:, 0] = np.cos(np.radians(places[:, 1]))
            scale *= _METRES_A_DEGREE
        apart = (places[:, None] - places) * scale[:, None]
        length = np.maximum(np.linalg.norm(apart, axis=2), 1e-9 * widest)
        push = (apart * np.maximum(goal / length - 1, 0)[..., None]).sum(axis=1)
        fading = max(1 - step / _SHAKEN_PUSHES, 0) ** 2
        shake = rng.normal(0, _SHAKE * widest * fading, places.shape)
        places = restore(places + (_STIFFNESS * push + shake) / np.maximum(scale, 1e-9))
    return None
