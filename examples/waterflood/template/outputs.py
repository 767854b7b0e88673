"""Turn Flow's summary into the study's outputs, printed as one line of JSON."""

import json

import numpy as np
from opm.io.ecl import ESmry

OIL_PRICE, WATER_DISPOSAL, WATER_INJECTION = 400, 40, 20  # a cubic metre
DISCOUNT_RATE = 0.1  # a year
WELL_COST = 5  # million

summary = ESmry("CASE.SMSPEC")
oil, water, injected, days = (summary[key] for key in ("FOPT", "FWPT", "FWIT", "TIME"))
n_wells = len(summary.keys("WBHP:*"))

earned = OIL_PRICE * oil - WATER_DISPOSAL * water - WATER_INJECTION * injected
discounted = np.diff(earned, prepend=0) / (1 + DISCOUNT_RATE) ** (days / 365)
npv = float(discounted.sum()) / 1e6 - WELL_COST * n_wells
# The deck names the wells W1, W2, ... in the order of the members, which a list must keep.
pressure = [float(summary[f"WBHP:W{k + 1}"].max()) for k in range(n_wells)]
print(json.dumps({"npv": npv, "pressure": pressure}))
