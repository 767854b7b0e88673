"""As sim.py, but while a file licence_down exists, every call after the second fails."""

import json
import sys
from pathlib import Path

with Path("calls").open("a") as calls:
    calls.write(".")
if Path("calls").stat().st_size > 2 and Path("licence_down").exists():
    sys.exit("no licence")
print(100 + sum(abs(q[0] - 12) + abs(q[1] - 12) for q in json.load(sys.stdin)["points"]))
