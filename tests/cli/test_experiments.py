import itertools
from pathlib import Path

import numpy as np
import pytest


def test_wells_on_a_users_own_table(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("COMBISET_CACHE", str(tmp_path / "cache"))
    rng = np.random.default_rng(0)
    misfit = rng.random((20, 7))
    np.savetxt("misfit.txt", misfit)
    np.savetxt("wells.txt", rng.random((7, 2)))
    values = {
        wells: np.sum((misfit.sum(1) ** 0.5 - misfit[:, np.array(wells) - 1].sum(1) ** 0.5) ** 2)
        for wells in itertools.combinations(range(1, 8), 3)
    }
    order = sorted(values, key=values.get)
    found = cli.json(
        "wells --misfit misfit.txt --coords wells.txt --size 3 --evals 5 --trials 2 "
        "--method random --plot map.svg"
    )
    assert tuple(found["optimum_set"]) == order[0]
    assert found["optimum_value"] == pytest.approx(values[order[0]])
    assert found["best_value"] == pytest.approx(values[tuple(found["best_set"])])
    assert found["rank"] == order.index(tuple(found["best_set"])) + 1
    assert len(found["trials"]) == 2
    assert "<svg" in Path("map.svg").read_text()


def test_the_default_aquifer_is_called_simulated(cli):
    ran = cli("wells --method random")
    assert "simulated" in ran.out and "of 53,130" in ran.out
    assert "50 of 50" in ran.err


def test_conditioning(cli):
    found = cli.json("conditioning --sets 40")
    assert [limit["cause"] for limit in found["limits"][:2]] == [
        "inner range θ_X",
        "outer range θ_H",
    ]
    last = found["table"][-1]
    assert (last["ds_rank"], last["ds_condition"], last["de_rank"]) == (25, None, 40)
    assert (found["four_sets"]["ds_rank"], found["four_sets"]["de_rank"]) == (3, 4)
