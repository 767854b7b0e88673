"""What the scripts share: how they read seeds, and how they end."""

import sys
from collections.abc import Callable

from combiset.errors import CombisetError


def seed_range(text: str) -> range:
    start, stop = text.split(":")
    return range(int(start), int(stop))


def run_script(main: Callable[[], None]) -> None:
    """An expected error becomes one line and status 1; Ctrl-C becomes status 130."""
    try:
        main()
    except (CombisetError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print(
            "Interrupted. The same command resumes from any results that were saved.",
            file=sys.stderr,
        )
        sys.exit(130)
