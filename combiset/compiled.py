"""How loops are compiled: serial, free of the GIL, cached in the user's folder, announced."""

import logging
import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import intrinsic

from combiset.folders import cache_folder

# Sums may be reordered and fused, which vectorises them; infinities and NaN keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_configuring = threading.Lock()


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first call. ``parallel=True`` is avoided: it can abort after a fork."""
    dispatcher = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    with _configuring:
        # Numba reads its global folder when caching is switched on, so other users of Numba in
        # this process keep theirs.
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = theirs or str(cache_folder() / "numba")
        try:
            dispatcher.enable_caching()
            dispatcher._cache._cache_file = _CheckedFiles(dispatcher._cache._cache_file)
            dispatcher._cache.save_overload = _if_writable(dispatcher._cache.save_overload)
        except (RuntimeError, AttributeError):
            pass  # No folder is writable, or compilation is disabled: do without a cache.
        finally:
            numba.config.CACHE_DIR = theirs
    return dispatcher


class _CheckedFiles:
    """Numba's cache files of one function, in which anything unexpected is a miss.

    Numba writes the index before the code that it points to, and uses the same file names again.
    After a failed write, the index leads to another version's code. So the code is stored with a
    label that says what it was compiled from.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self._source = files._source_stamp, numba.__version__

    def load(self, key: Any) -> Any:
        try:
            label, code = self._files.load(key)
            return code if label == (self._source, key) else None
        except Exception:  # a damaged pickle can raise anything
            return None

    def save(self, key: Any, code: Any) -> None:
        try:
            self._files._load_index()
        except Exception:
            self.flush()
        self._files.save(key, ((self._source, key), code))

    def flush(self) -> None:
        self._files.flush()


def _if_writable(save: Callable[..., None]) -> Callable[..., None]:
    def save_or_skip(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError as error:
            logging.getLogger("combiset").info("compiled code was not cached: %s", error)

    return save_or_skip


def inlined(function: Callable[..., Any]) -> Any:
    """A scalar step of a compiled loop. Its arithmetic keeps the order written."""
    return numba.njit(fastmath={"contract"}, error_model="numpy", forceinline=True)(function)


@intrinsic
def use_widest_vectors(_: Any) -> Any:
    """Let LLVM use 512-bit registers in the calling function; it stops at 256 by default."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.void(), generate


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].__module__.startswith("combiset"):
            self.announced = True
            log = logging.getLogger("combiset")
            # It is routine news, but a program that has not set up logging shows only warnings.
            log.log(
                logging.INFO if log.hasHandlers() else logging.WARNING,
                "combiset: compiling for this machine, which takes some seconds and is done once",
            )

    def on_end(self, ended: Any) -> None:
        """Nothing more to say."""


event.register("numba:compile", _Announcer())
