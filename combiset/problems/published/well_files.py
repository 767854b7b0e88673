"""The misfit tables of Pirot, Krityakierne, Ginsbourger and Renard (HESS, 2019)."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from combiset.errors import FileFormatError, InputError, StorageError
from combiset.folders import cache_folder
from combiset.problems.published.data_files import Folder, locate
from combiset.tables.matrix import read_matrix

# Later commits of that repository drop these files.
COMMIT = "7f26e3a8b4cd7628f7ccc0e4280bd39a25338dda"
BASE_URL = f"https://raw.githubusercontent.com/gpirot/BGICLP/{COMMIT}/data/"

SOURCES = "full_grid_searching_zone_par.txt"
# Which file is which case is an assumption: the paper does not name them.
CASES = {
    "A1": "grid_25_wells_p2_A0_89_-36.txt",
    "A2": "grid_25_wells_p2_A4_89_-36.txt",
    "B1": "grid_25_wells_p2_A0_100_10.txt",
    "B2": "grid_25_wells_p2_A4_100_10.txt",
}
SHA256 = {
    SOURCES: "1c53c4c3a5ae4be07f3b5a10cbd49ba95a227ed383d54046d769d69541d91706",
    CASES["A1"]: "cc6f3002dde9efa03aa69c57e5220f7727787bfa273bd4a12d2d76c054a77db1",
    CASES["A2"]: "58ff6d0a8888d54060ac95eab7cc0259da0a24c7801304768e3ae6d083b075b3",
    CASES["B1"]: "6fef221dc565dcb545bb0c109b1beb5dfe7982e354d93375003701f78788693c",
    CASES["B2"]: "158fce8e6984128e5997c7ba9b4289e1b406ebd5551ba8a6d3496712cc22a004",
}
N_SOURCES, N_WELLS = 2601, 25


def assumed_lattice() -> np.ndarray:
    """(25, 2) stand-ins for the unpublished coordinates: well w is at divmod(w - 1, 5)."""
    return np.column_stack(np.divmod(np.arange(N_WELLS), 5)).astype(float)


def read_case(data: Folder, case: str) -> tuple[np.ndarray, np.ndarray]:
    """The (2601, 25) misfits and the (2601, 2) candidate sources of a case."""
    return _read(data, CASES[case], N_WELLS), _read(data, SOURCES, 2)


def _read(data: Folder, name: str, n_columns: int) -> np.ndarray:
    path = locate(data, "wells", name)
    with suppress(ValueError):
        rows = [line.split() for line in path.read_bytes().splitlines()]
        table = np.array([row for row in rows if row], dtype=float)
        if table.shape == (N_SOURCES, n_columns) and np.isfinite(table).all():
            return table
    # The general reader is far slower, but it knows other spellings and names a faulty line.
    table = read_matrix(path)
    if table.shape != (N_SOURCES, n_columns):
        raise FileFormatError(
            f"{path} is truncated or misshapen, with {table.shape[0]} rows of {table.shape[1]} "
            f"numbers and not {N_SOURCES} of {n_columns}: copy or download it again"
        )
    return table


def download_case(case: str) -> Path:
    """Fetch a case's two files, unless good copies are there already, and return their folder."""
    import pooch
    import requests

    folder = cache_folder() / "wells"
    for name in (CASES[case], SOURCES):
        url = BASE_URL + name
        try:
            pooch.retrieve(url, f"sha256:{SHA256[name]}", fname=name, path=folder)
        except requests.RequestException as error:
            status = error.response
            cause = type(error).__name__ if status is None else f"HTTP {status.status_code}"
            raise InputError(
                f"cannot download {url} ({cause}): try again, or give a folder that holds the file"
            ) from None
        except ValueError:
            raise InputError(
                f"{url} does not match its checksum and was discarded: try again, or give a "
                "folder that holds the file"
            ) from None
        except OSError as error:
            raise StorageError(
                f"cannot save {name} in {folder} ({error.strerror or type(error).__name__}): "
                "set COMBISET_CACHE to a writable folder"
            ) from None
    return folder
