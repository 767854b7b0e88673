"""The process in which one variant's package runs, one study at a time.

It reads pickled calls from its parent, and answers each with a result and a fault, of which one is
None. It sees no problem and no objective, only sets and their outputs.
"""

import os
import pickle
import signal
import sys
import traceback
from typing import Any

import combiset
from benchmarks.tables.public_study import PublicStudy, takes_series


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    calls, answers = sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a variant prints is no answer
    study = None
    while True:
        try:
            name, arguments = pickle.load(calls)
        except EOFError:
            return
        result: Any = None
        fault = None
        try:
            if name == "describe":
                result = combiset.__file__, takes_series()
            elif name == "open":
                study = PublicStudy(*arguments)
            else:
                result = getattr(study, name)(*arguments)
        except combiset.CombisetError as error:
            fault = str(error)
        except Exception:
            fault = traceback.format_exc()
        pickle.dump((result, fault), answers)
        answers.flush()


if __name__ == "__main__":
    main()
