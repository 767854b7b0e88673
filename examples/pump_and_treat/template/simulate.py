"""A small groundwater simulator: `python simulate.py DECK` writes results.txt.

Each line of a deck is a keyword and its values, and # starts a comment:

    INCLUDE path            reads another deck at this place
    TRANSMISSIVITY values   one column of cells, from south to north; the columns run west to east
    WELL x y rate           a pumping well
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

# For a single run, loading compiled code takes longer than it saves.
os.environ["NUMBA_DISABLE_JIT"] = "1"
from combiset.problems.plume import PlumeAquifer


def records(deck: Path) -> Iterator[list[str]]:
    """The words of each line, with the included files in their places."""
    if not deck.is_file():
        sys.exit(f"{deck} is missing; write_realisations.py makes the include files")
    for line in deck.read_text().splitlines():
        words = line.partition("#")[0].split()
        if words and words[0] == "INCLUDE":
            yield from records(deck.parent / words[1])
        elif words:
            yield words


rows: dict[str, list[list[str]]] = {"TRANSMISSIVITY": [], "WELL": []}
for keyword, *values in records(Path(sys.argv[1])):
    if keyword not in rows:
        sys.exit(f"{keyword} is no keyword; use INCLUDE, {' or '.join(rows)}")
    rows[keyword].append(values)

aquifer = PlumeAquifer(np.array(rows["TRANSMISSIVITY"], float))
capture, drawdowns = aquifer.pump(np.array(rows["WELL"], float))
with Path("results.txt").open("w") as results:
    print(f"capture = {capture}", file=results)
    for number, drawdown in enumerate(drawdowns, 1):
        print(f"drawdown.MW{number} = {drawdown:.6f}", file=results)
