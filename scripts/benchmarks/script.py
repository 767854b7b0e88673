"""How the scripts end."""

import sys
from collections.abc import Callable

from combiset.errors import CombisetError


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
