"""Each turbine's annual energy in FLORIS. The layout arrives as JSON on standard input."""

import json
import sys
from pathlib import Path

import numpy as np
from floris import FlorisModel

TURBULENCE_INTENSITY = 0.06

turbines = json.load(sys.stdin)["members"]
wind = Path(__file__).with_name("wind.csv")
directions, speeds, hours = np.loadtxt(wind, delimiter=",", skiprows=1, unpack=True)

farm = FlorisModel("defaults")  # NREL's 5 MW turbine and the Gauss-curl hybrid wake model
farm.set(
    layout_x=[turbine["x"] for turbine in turbines],
    layout_y=[turbine["y"] for turbine in turbines],
    wind_directions=directions,
    wind_speeds=speeds,
    turbulence_intensities=np.full(len(hours), TURBULENCE_INTENSITY),
)
farm.run()
gigawatt_hours = hours @ farm.get_turbine_powers() / 1e9
print(json.dumps({"energy": gigawatt_hours.tolist()}))
