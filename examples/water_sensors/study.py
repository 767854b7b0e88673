"""What does each further sensor buy? Contamination of EPANET's Net3, simulated through WNTR."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import wntr

import combiset as cs

HOUR = 3600
DURATION = 24 * HOUR
REPORT_STEP = HOUR // 4
DETECTABLE = 1.0  # per cent of a junction's water that came through the source

network = wntr.network.WaterNetworkModel("Net3")  # or the path of your own .inp file
junctions = network.junction_name_list
sources = [name for name in junctions if network.get_node(name).base_demand > 0]


def simulate(source: str) -> np.ndarray:
    """For each junction, the m³ of tainted water drawn by the time that a sensor there sees it."""
    network.options.time.duration = DURATION
    network.options.time.report_timestep = REPORT_STEP
    network.options.quality.parameter = "TRACE"
    network.options.quality.trace_node = source
    with tempfile.TemporaryDirectory() as folder:
        results = wntr.sim.EpanetSimulator(network).run_sim(str(Path(folder, "trace")))
    tainted = results.node["quality"][junctions].to_numpy() > DETECTABLE
    demand = results.node["demand"][junctions].to_numpy().clip(min=0)
    drawn = np.cumsum((demand * tainted).sum(axis=1, dtype=float)) * REPORT_STEP
    return np.where(tainted.any(axis=0), drawn[tainted.argmax(axis=0)], drawn[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evals", type=int, default=150, help="default: %(default)s")
    n_evals = parser.parse_args().evals

    # Sensors do not change the flow, so each source is simulated once for all sets.
    drawn = np.array([simulate(source) for source in sources])

    def exposure(sensors: tuple[str, ...]) -> dict[str, float]:
        at_first_alarm = drawn[:, [junctions.index(name) for name in sensors]].min(axis=1)
        return {"mean_volume": at_first_alarm.mean(), "worst_volume": at_first_alarm.max()}

    coordinates = [network.get_node(name).coordinates for name in junctions]
    result = cs.pareto(
        exposure,
        cs.Subsets(coordinates, (1, 8), labels=junctions),
        objectives={"size": "min", "mean_volume": "min"},
        units={"mean_volume": "m³", "worst_volume": "m³"},
        n_evals=n_evals,
        study="sensors.h5",
    )
    print("sensors  mean m³  junctions")
    for best in sorted(result.front, key=lambda evaluation: len(evaluation.set)):
        print(f"{len(best.set):7}  {best.outputs['mean_volume']:7.0f}  {' '.join(best.set)}")


if __name__ == "__main__":
    main()
