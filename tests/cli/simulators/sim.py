import json
import sys

p = json.load(sys.stdin)["points"]
print(100 + sum(abs(q[0] - 12) + abs(q[1] - 12) for q in p))
