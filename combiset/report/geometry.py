"""Sites laid out for a flat picture."""

import numpy as np


def site_positions(coords: np.ndarray, geographic: bool) -> np.ndarray:
    """The (c, d) coordinates, with longitudes that run on across the date line.

    The seam of the picture is put in the widest sector that holds no site.
    """
    if not geographic:
        return coords
    longitudes = np.sort((coords[:, 0] + 180) % 360 - 180)
    gaps = np.diff(longitudes, prepend=longitudes[-1] - 360)
    seam = longitudes[gaps.argmax()] - gaps.max() / 2
    return np.column_stack([seam + (coords[:, 0] - seam) % 360, coords[:, 1]])
