"""Where an installed combiset may write."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """The user's cache folder, which ``COMBISET_CACHE`` overrides. It may not exist yet."""
    return Path(os.environ.get("COMBISET_CACHE") or platformdirs.user_cache_dir("combiset"))
