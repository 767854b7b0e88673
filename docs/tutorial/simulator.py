"""A stand-in for a slow simulator: how far the town's residents live from their nearest sensor."""

import json
import math
import sys

# Easting and northing in metres, and residents.
NEIGHBOURHOODS = [
    (600, 450, 3000),
    (1500, 1200, 5000),
    (700, 1500, 2000),
    (2500, 1400, 2500),
    (1200, 2200, 3500),
    (2400, 400, 1000),
]

sensors = json.load(sys.stdin)["points"]
total = sum(n * min(math.dist((x, y), sensor) for sensor in sensors) for x, y, n in NEIGHBOURHOODS)
print(total / sum(n for _, _, n in NEIGHBOURHOODS))
