"""Pickle `SetGP` in every way that a release offers, and keep what that release predicts.

Run this with the release on the path, and give it the release's folder. It writes
`pickles/NAME.pkl`, which holds the model alone, and `pickles/cases.json`. There each NAME has the
model's `params`, the training `sets` and `y`, the `test_sets`, and the release's `mean` and `std`
for them. An unfitted model has `fitted` false, and the predictions that it gives once it is fitted.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np

import combiset as cs

N_TRAINING, N_TEST = 16, 5
COORDS = np.random.default_rng(0).uniform(0, 1000, (20, 2)).round(1)
LABELS = ["007", "=1+1", "a, b", "Łódź", *"efghijklmnopqrst"]
FEATURES = {"depth": [5.0 + i * 7 % 11 for i in range(20)], "soil": ["clay", "sand"] * 10}
BOUNDS = [(0, 1000), (0, 1000)]
MARKS = {"rate": (1, 9), "type": ["in", "out"]}
LAKE = [[400, 400], [600, 400], [600, 600], [400, 600]]
MODELS = {
    "default": cs.SetGP,
    "de": cs.SetGP.paper_de,
    "ds": cs.SetGP.paper_ds,
    "variant": lambda: cs.SetGP("de", inner="matern52", anisotropic=True, nugget="estimate"),
}


def spaces():
    rng = np.random.default_rng(1)
    offered = {
        "sites": cs.Subsets(COORDS, 3),
        "labels": cs.Subsets(None, 3, labels=LABELS),
        "features": cs.Subsets(None, 3, labels=LABELS, features=FEATURES),
        "rules": cs.Subsets(
            COORDS,
            (2, 4),
            labels=LABELS,
            features=FEATURES,
            include=["007"],
            exclude=["t"],
            min_distance=50,
            costs=list(range(1, 21)),
            max_cost=40,
            groups=["west", "east"] * 10,
            group_limits={"east": (1, 2)},
        ),
        "geographic": cs.Subsets(COORDS / 1000 + [10, 50], 3, geographic=True),
        "points": cs.PointSets(BOUNDS, (2, 4), marks=MARKS),
        "region": cs.PointSets(
            [(10, 11), (50, 51)], 3, geographic=True, region=[[10, 50], [11, 50], [10, 51]]
        ),
        "pool": cs.Pool([rng.random((2 + i % 3, 2)).round(3) for i in range(24)]),
    }
    if not hasattr(cs, "Combined"):
        return offered
    blocks = np.abs(COORDS[:, None] - COORDS).sum(axis=2)
    return offered | {
        "distances": cs.Subsets(None, 3, labels=LABELS, distances=blocks, min_distance=100),
        "marks": cs.Subsets(
            COORDS, 3, labels=LABELS, marks=MARKS, totals={"rate": (12, 12)}, keep_out=LAKE
        ),
        "combined": cs.Combined(
            {
                "pump": cs.PointSets(BOUNDS, 2, fixed=[[100, 100]], keep_out=LAKE),
                "gauge": cs.Subsets(COORDS, (1, 2), labels=LABELS),
            },
            min_distance=50,
        ),
    }


def place(member):
    """One number for a site's label or index, or for a point's row."""
    if isinstance(member, str):
        member = LABELS.index(member)
    row = COORDS[member] if isinstance(member, int) else member
    return row[0] + 0.5 * row[1]


def total(a_set):
    if isinstance(a_set, dict) and "pump" in a_set:
        return sum(map(total, a_set.values()))
    return sum(map(place, a_set))


def plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def cases():
    """The name, the model's name, the sets and the space of each pickle."""
    rng, n_sets = np.random.default_rng(2), N_TRAINING + N_TEST
    arrays = rng.random((n_sets, 4, 2)).round(3)
    ragged = [rng.random((2 + i % 4, 2)).round(3) for i in range(n_sets)]
    recurring = [COORDS[rng.choice(20, 3, replace=False)] for _ in range(n_sets)]
    for model in MODELS:
        yield f"{model}-unfitted", model, arrays, None
        yield f"{model}-arrays", model, arrays, None
        yield f"{model}-ragged", model, ragged, None
    yield "default-recurring", "default", recurring, None
    for name, space in spaces().items():
        sets = cs.Optimizer(space, model="random").ask(n_sets)
        for model in MODELS if name in ("sites", "points") else ["default"]:
            yield f"{model}-{name}", model, sets, space


def record(folder):
    folder.mkdir(exist_ok=True)
    lines = []
    for name, model, sets, space in cases():
        totals = np.array([total(a_set) for a_set in plain(sets[:N_TRAINING])])
        scaled = (totals - totals.mean()) / totals.std()
        y = 10 + scaled + 0.2 * scaled**2
        gp, is_fitted = MODELS[model](), not name.endswith("unfitted")
        unfitted = pickle.dumps(gp)
        gp.fit(sets[:N_TRAINING], y, space=space)
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(gp) if is_fitted else unfitted)
        # The sets are predicted as they will be read from the JSON.
        test_sets = plain(sets[N_TRAINING:])
        mean, std = pickle.loads(pickle.dumps(gp)).predict(test_sets, return_std=True)
        case = {
            "fitted": is_fitted,
            "params": gp.get_params(),
            "sets": sets[:N_TRAINING],
            "y": y,
            "test_sets": test_sets,
            "mean": mean,
            "std": std,
        }
        lines.append(f"{json.dumps(name)}: {json.dumps(plain(case))}")
    (folder / "cases.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1], "pickles"))
