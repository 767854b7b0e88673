"""Any chain of amendments gives what a new study would, with each value still on its member.

The test keeps the final arguments by itself, as plain lists and dicts. Each amendment goes through
Python in random containers, through flags and files, or through a spec file.
"""

import contextlib
import copy
import json
import os
import random
import re
import warnings
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import combiset as cs
from combiset.cli import main
from combiset.errors import CombisetWarning, InfeasibleError, SpaceExhaustedError

SEEDS = range(int(os.environ.get("COMBISET_AMENDMENT_SEEDS", "15")))
OUTPUTS = ("a", "b", "c")
ROUTES = ("python", "flags", "spec")


def random_box(rng, least, most):
    """West, south, east and north, around the middle of the field."""
    reach = [rng.randint(least, most) + 0.5 for _ in range(4)]
    return [20 - reach[0], 20 - reach[1], 20 + reach[2], 20 + reach[3]]


def random_corner(rng):
    x, y = rng.choice([3, 28]), rng.choice([3, 28])
    return [x + 0.25, y + 0.25, x + rng.randint(2, 6) + 0.25, y + rng.randint(2, 6) + 0.25]


def random_sites(rng, prefix, first, count):
    return {
        f"{prefix}{i}": {
            "x": rng.randint(20, 380) / 10,
            "y": rng.randint(20, 380) / 10,
            "price": float(rng.randint(1, 9)),
            "zone": "ns"[i % 2],
            "depth": float(rng.randint(1, 50)),
        }
        for i in range(first, first + count)
    }


def random_part(rng, kind):
    part = {"size": [2, 3], "region": None, "keep_out": [], "min_distance": None, "total": None}
    part["rate"] = [0, 10] if rng.random() < 0.4 else None
    part["types"] = ["in", "out"] if rng.random() < 0.3 else None
    if rng.random() < 0.5:
        part["region"] = random_box(rng, 14, 19)
    if rng.random() < 0.4:
        bounds = [[0, 40], [0, 40]] if part["region"] is None or rng.random() < 0.3 else None
        return part | {"bounds": bounds, "fixed": []}
    return part | {
        "sites": random_sites(rng, kind or "s", 0, 9),
        "include": [],
        "exclude": [],
        "max_cost": rng.choice([None, 30]),
        "at_most": rng.choice([None, 3]),
        "has_depth": rng.random() < 0.3,
        "detour": rng.choice([None, None, 1]),
    }


def random_change(rng, kind, part):
    """What changes, by name. Some values add to the part's, and the others replace them."""
    changes = {
        "size": rng.choice([[2, 2], [1, 3], [3, 4]]),
        "region": random_box(rng, 12, 22),
        "keep_out": [random_corner(rng)],
        "min_distance": rng.choice([0.5, 1.5]),
    }
    if part["rate"]:
        changes |= {"rate": [rng.randint(0, 2), rng.randint(8, 12)], "total": rng.randint(25, 40)}
    if part["types"]:
        # Points hold a choice as its index, so only sites can have theirs reordered.
        types = [*part["types"], f"type{len(part['types'])}"]
        changes["types"] = rng.sample(types, len(types)) if "sites" in part else types
    if "sites" in part:
        labels = rng.sample(list(part["sites"]), 3)
        changes |= {"include": labels[:1], "exclude": labels[1:2], "has_depth": True}
        changes |= {"max_cost": rng.randint(20, 35), "at_most": rng.randint(2, 4)}
        changes["sites"] = random_sites(rng, kind or "s", len(part["sites"]), rng.randint(1, 3))
        changes["detour"] = rng.randint(2, 9)
        if listed := [k for k in part["include"] + part["exclude"] if k not in labels[:2]]:
            changes["allow"] = [rng.choice(listed)]
    else:
        changes["bounds"] = [[0, rng.randint(30, 45)], [rng.randint(-5, 5), 40]]
        changes["fixed"] = [[rng.randint(15, 25), rng.randint(15, 25)]]
    return dict(rng.sample(list(changes.items()), rng.randint(1, 3)))


def changed(part, change):
    new = copy.deepcopy(part) | change
    new["keep_out"] = part["keep_out"] + change.get("keep_out", [])
    if "sites" in part:
        new["sites"] = part["sites"] | change.get("sites", {})
        named = change.get("include", []) + change.get("exclude", []) + new.pop("allow", [])
        for key in ("include", "exclude"):
            new[key] = [k for k in part[key] if k not in named] + change.get(key, [])
    return new


def column(sites, name):
    return {label: site[name] for label, site in sites.items()}


def roads(part):
    """The distances along a grid of streets, as a data frame."""
    places = np.array([[site["x"], site["y"]] for site in part["sites"].values()])
    lengths = part["detour"] * np.abs(places[:, None] - places).sum(axis=2)
    return pd.DataFrame(np.ceil(lengths), list(part["sites"]), list(part["sites"]))


def marks(part):
    """The marks that a part has, or that a change names."""
    given = {"rate": part.get("rate") and tuple(part["rate"]), "type": part.get("types")}
    return {name: values for name, values in given.items() if values}


def constructed(part, crs):
    """The space of a new study, from plain lists."""
    arguments = {
        "size": tuple(part["size"]),
        "crs": crs,
        "region": part["region"] and shapely.box(*part["region"]),
        "keep_out": [shapely.box(*box) for box in part["keep_out"]] or None,
        "min_distance": part["min_distance"],
        "marks": marks(part),
        "totals": part["total"] and {"rate": (None, part["total"])},
    }
    if "sites" not in part:
        return cs.PointSets(part["bounds"], fixed=part["fixed"], **arguments)
    sites = part["sites"].values()
    return cs.Subsets(
        [[site["x"], site["y"]] for site in sites],
        labels=list(part["sites"]),
        features={"depth": [site["depth"] for site in sites]} if part["has_depth"] else None,
        distances=part["detour"] and roads(part).to_numpy(),
        include=part["include"],
        exclude=part["exclude"],
        costs=part["max_cost"] and [site["price"] for site in sites],
        max_cost=part["max_cost"],
        groups=part["at_most"] and [site["zone"] for site in sites],
        group_limits=part["at_most"] and dict.fromkeys("ns", (None, part["at_most"])),
        **arguments,
    )


def comparable(description):
    """A stored space, with its areas in a form that does not depend on how they were written."""
    found = json.loads(json.dumps(description))
    for key in ("region", "keep_out"):
        if found.get(key):
            found[key] = shapely.from_wkt(found[key]).simplify(0).normalize().wkt
    if "parts" in found:
        found["parts"] = [(kind, comparable(part)) for kind, part in found["parts"]]
    return found


def command(*words):
    with pytest.raises(SystemExit) as ended:
        main([str(word) for word in words])
    if ended.value.code:
        raise cs.InputError(f"{words} failed")


class Problem:
    """A random problem, and the ways in which each front end states it and its changes."""

    def __init__(self, rng):
        self.rng, self.n_files = rng, 0
        self.crs = rng.choice([None, None, "EPSG:4326", "EPSG:25832"])
        self.geographic = self.crs == "EPSG:4326"
        kinds = rng.choice([[""], [""], ["p", "q"], ["p", "q", "r"]])
        self.parts = {kind: random_part(rng, kind) for kind in kinds}
        self.objectives, self.limits = self.random_objectives(), {}

    def random_objectives(self):
        names = self.rng.sample(OUTPUTS, self.rng.choice([1, 1, 2]))
        return {name: self.rng.choice(["min", "max"]) for name in names}

    def space(self):
        parts = {kind: constructed(part, self.crs) for kind, part in self.parts.items()}
        return parts[""] if "" in parts else cs.Combined(parts)

    def saved(self, text, suffix):
        self.n_files += 1
        path = Path(f"{self.n_files}.{suffix}")
        path.write_text(text)
        return str(path)

    def area_file(self, box):
        shape = shapely.box(*box)
        if self.rng.random() < 0.5:
            return self.saved(shape.wkt, "wkt")
        return self.saved(self.frame(shapely.get_coordinates(shape)).to_csv(index=False), "csv")

    def frame(self, places, index=None):
        """Degrees come with the latitude first, which only their names put right."""
        if self.geographic:
            return pd.DataFrame(places, index, ["lon", "lat"])[["lat", "lon"]]
        return pd.DataFrame(places, index, ["x", "y"])

    def site_file(self, sites):
        table = pd.DataFrame.from_dict(sites, orient="index")
        table = self.frame(table[["x", "y"]].to_numpy(), table.index).join(table.iloc[:, 2:])
        return self.saved(table.to_csv(index_label="id"), "csv")

    def shuffled_roads(self, part):
        labels = self.rng.sample(list(part["sites"]), len(part["sites"]))
        return roads(part).loc[labels, labels]

    def road_file(self, part):
        return self.saved(self.shuffled_roads(part).to_csv(), "csv")

    def some_area(self, box):
        shape = shapely.box(*box)
        frame = geopandas.GeoDataFrame(geometry=[shape], crs=self.crs)
        vertices = shapely.get_coordinates(shape)
        forms = [shape, shape.wkt, frame, vertices.tolist(), self.frame(vertices)]
        return self.rng.choice([*forms, self.area_file(box)])

    def some_column(self, by_label):
        shuffled = dict(self.rng.sample(list(by_label.items()), len(by_label)))
        return self.rng.choice([list(by_label.values()), shuffled, pd.Series(shuffled)])

    def some_choice(self, chosen, labels):
        mask = {label: label in chosen for label in labels}
        return self.rng.choice([chosen, set(chosen), self.some_column(mask)])

    def some_sites(self, sites):
        labels, places = list(sites), [[site["x"], site["y"]] for site in sites.values()]
        points = shapely.points(places)
        forms = [
            {"labels": labels, "coords": np.array(places)},
            {"labels": labels, "coords": self.frame(places, labels).iloc[::-1]},
            {"coords": dict(zip(labels, places, strict=True))},
            {"coords": geopandas.GeoDataFrame(index=labels, geometry=points, crs=self.crs)},
            {"coords": cs.read_sites(self.site_file(sites))},
        ]
        return self.rng.choice(forms)

    def as_arguments(self, old, change):
        new = changed(old, change)
        found = {k: change[k] for k in ("min_distance", "bounds", "max_cost") if k in change}
        if "size" in change:
            found["size"] = tuple(change["size"])
        if "region" in change:
            found["region"] = self.some_area(change["region"])
        if "keep_out" in change:
            area = self.some_area(change["keep_out"][0])
            found["keep_out"] = self.rng.choice([area, [area]])
        if "fixed" in change:
            found["fixed"] = self.rng.choice([change["fixed"], self.frame(change["fixed"])])
        if marks(change):
            found["marks"] = marks(change)
        if new.get("detour") and change.keys() & {"detour", "sites"}:
            found["distances"] = self.rng.choice([roads(new).to_numpy(), self.shuffled_roads(new)])
        if "total" in change:
            found["totals"] = {"rate": (None, change["total"])}
        for key in sorted(change.keys() & {"include", "exclude", "allow"}):
            found[key] = self.some_choice(change[key], new["sites"])
        if "at_most" in change:
            found["group_limits"] = dict.fromkeys("ns", (None, change["at_most"]))
        if "sites" in change:
            found["add_sites"] = self.some_sites(change["sites"])
        columns = [("max_cost", "costs", "price"), ("at_most", "groups", "zone")]
        for rule, key, name in [*columns, ("has_depth", "features", "depth")]:
            if new.get(rule) and (not old[rule] or "sites" in change):
                # A column that the study has is given for the new sites alone.
                target, sites = (found, new["sites"])
                if old[rule]:
                    target, sites = found["add_sites"], change["sites"]
                values = self.some_column(column(sites, name))
                target[key] = {name: values} if key == "features" else values
        return found

    def as_flags(self, new, change):
        """``change`` may also be the whole of a new part."""
        change = {key: value for key, value in change.items() if value}
        spelled = {
            "size": lambda size: ["--size", "{}:{}".format(*size)],
            "region": lambda box: ["--region", self.area_file(box)],
            "keep_out": lambda boxes: ["--keep-out", self.area_file(boxes[0])],
            "min_distance": lambda distance: ["--min-distance", distance],
            "rate": lambda ends: ["--mark", "rate={}:{}".format(*ends)],
            "types": lambda choices: ["--mark", f"type={','.join(choices)}"],
            "total": lambda most: ["--total", f"rate<={most}"],
            "bounds": lambda axes: ["--bounds", ",".join(f"{a}:{b}" for a, b in axes)],
            "fixed": lambda points: ["--fixed", "{},{}".format(*points[0])],
            "max_cost": lambda most: ["--max-cost", most],
            "at_most": lambda most: ["--at-most", most],
        }
        words = [w for key in change if key in spelled for w in spelled[key](change[key])]
        for key in sorted(change.keys() & {"include", "exclude", "allow"}):
            words += [f"--{key}", ",".join(change[key])]
        if new.get("detour") and change.keys() & {"detour", "sites"}:
            words += ["--distances", self.road_file(new)]
        if change.keys() & {"sites", "max_cost", "at_most", "has_depth"}:
            only_new = not change.keys() & {"max_cost", "at_most", "has_depth"}
            sites = change["sites"] if only_new and self.rng.random() < 0.5 else new["sites"]
            words += ["--sites", self.site_file(sites)]
            words += ["--cost", "price"] if new["max_cost"] else []
            words += ["--group", "zone"] if new["at_most"] else []
            words += ["--feature", "depth"] if "has_depth" in change else []
        return words

    def as_spec(self):
        lines = []
        for kind, part in self.parts.items():
            keys = {key: part.get(key) for key in ("size", "min_distance", "bounds", "fixed")}
            keys |= {key: part.get(key) for key in ("include", "exclude", "max_cost")}
            keys["crs"] = self.crs
            keys["region"] = part["region"] and self.area_file(part["region"])
            keys["keep_out"] = list(map(self.area_file, part["keep_out"]))
            keys["totals.rate.max"] = part["total"]
            if "sites" in part:
                keys["sites"] = self.site_file(part["sites"])
                keys["features"] = part["has_depth"] and ["depth"]
                keys["distances"] = part["detour"] and self.road_file(part)
                keys["cost"] = part["max_cost"] and "price"
                keys["group"] = part["at_most"] and "zone"
                keys |= {f"group_limits.{zone}.max": part["at_most"] for zone in "ns"}
            lines.append(f"[parts.{kind}]" if kind else "[space]")
            lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items() if value]
            if part["rate"]:
                lines.append("marks.rate = {{ min = {}, max = {} }}".format(*part["rate"]))
            if part["types"]:
                lines.append(f"marks.type = {json.dumps(part['types'])}")
        lines.append("[outputs]")
        lines += [f'{name}.goal = "{way}"' for name, way in self.objectives.items()]
        lines += [f"{name}.max = {most}" for name, (_, most) in self.limits.items()]
        return self.saved("\n".join([*lines, '[settings]\nmodel = "random"']), "toml")

    def objective_flags(self):
        return [f"--objective={name}:{way}" for name, way in self.objectives.items()]

    def create(self, route):
        if route == "python":
            cs.Optimizer.create("s.h5", self.space(), objectives=self.objectives, model="random")
        elif route == "flags" and "" in self.parts:
            words = self.as_flags(self.parts[""], self.parts[""]) + self.objective_flags()
            words += ["--crs", self.crs] if self.crs else []
            command("init", "s.h5", "--model", "random", *words)
        else:
            command("init", "s.h5", "--spec", self.as_spec())

    def reorder(self):
        self.parts = dict(self.rng.sample(list(self.parts.items()), len(self.parts)))
        for part in self.parts.values():
            if sites := part.get("sites"):
                part["sites"] = dict(self.rng.sample(list(sites.items()), len(sites)))

    def amend(self, opt, route):
        """Make a random change here and in the study, unless no set would meet the new rules."""
        rng, before = self.rng, copy.deepcopy(self.parts)
        kind = rng.choice(list(self.parts))
        change = random_change(rng, kind, before[kind])
        self.parts[kind] = changed(before[kind], change)
        is_whole = route == "spec" or (route == "python" and rng.random() < 0.25)
        if is_whole:
            self.reorder()
        try:
            self.space().sample(np.random.default_rng(0))
        except (InfeasibleError, SpaceExhaustedError):
            self.parts = before
            return
        self.objectives = self.random_objectives()
        name, most = rng.choice(OUTPUTS), rng.randint(50, 90)
        self.limits[name] = (None, most)
        if route == "spec":
            command("amend", "s.h5", "--spec", self.as_spec())
        elif route == "flags":
            words = self.as_flags(self.parts[kind], change) + self.objective_flags()
            words += ["--part", kind] if kind else []
            command("amend", "s.h5", "--limit", f"{name}<={most}", *words)
        else:
            arguments = {"space": self.space()}
            if not is_whole:
                own = self.as_arguments(before[kind], change)
                arguments = {"parts": {kind: own}} if kind else own
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "the fixed points", CombisetWarning)
                opt.amend(objectives=self.objectives, limits={name: (None, most)}, **arguments)


def members(a_set):
    """Each member of a set as a string, in the order in which its values are told and given."""
    if isinstance(a_set, np.ndarray):
        return list(map(str, a_set.tolist()))
    if isinstance(a_set, dict) and a_set.keys() <= set("pqr"):
        return [kind + member for kind, own in a_set.items() for member in members(own)]
    return list(map(str, a_set.items() if isinstance(a_set, dict) else a_set))


def by_member(evaluation):
    return dict(zip(members(evaluation.set), np.ravel(evaluation.outputs["a"]), strict=True))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_chain_of_amendments_gives_what_a_new_study_would(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, told = random.Random(seed), {}
    problem = Problem(rng)
    problem.create(rng.choice(ROUTES))
    opt = cs.Optimizer.open("s.h5")
    for _ in range(5):
        asked = []
        with contextlib.suppress(SpaceExhaustedError):  # the rules may leave a single set
            asked = opt.ask(2)
        for a_set in asked:
            values = {member: rng.random() for member in members(a_set)}
            evaluation = opt.tell(a_set, {"a": list(values.values()), "b": 1, "c": 2})
            told[evaluation.id] = values
        opt.drop([evaluation.id] if rng.random() < 0.3 else [])
        problem.amend(opt, rng.choice(ROUTES))
        wanted = comparable(problem.space().to_dict())
        for result in (opt.result(), cs.Optimizer.open("s.h5").result()):
            assert comparable(result.space.to_dict()) == wanted
            assert list(result.goal.objectives.items()) == list(problem.objectives.items())
            assert result.goal.limits == problem.limits
            assert {e.id: by_member(e) for e in result.evaluations} == told
    words = " ".join(c.text for c in result.corrections if c.action == "amend")
    assert re.findall(r".{,30}(?:POLYGON|[][{}]|None|_given|_marks).{,30}", words) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_values_stay_on_their_points_through_a_chain_of_pools(seed, tmp_path):
    rng, told = np.random.default_rng(seed), {}
    sets = [rng.random((rng.integers(2, 5), 2)) for _ in range(4)]
    opt = cs.Optimizer.create(tmp_path / "s.h5", cs.Pool(sets), objective="a", model="random")
    for _ in range(4):
        a_set = opt.ask()
        values = {member: rng.random() for member in members(a_set)}
        evaluation = opt.tell(a_set, {"a": list(values.values())})
        told[evaluation.id] = values
        opt.drop([evaluation.id] if rng.random() < 0.3 else [])
        sets.append(rng.random((rng.integers(2, 5), 2)))
        sets = [rng.permutation(sets[i]) for i in rng.permutation(len(sets))]
        opt.amend(**({"sets": sets} if rng.random() < 0.5 else {"space": cs.Pool(sets)}))
        result = cs.Optimizer.open(tmp_path / "s.h5").result()
        assert result.space.to_dict() == cs.Pool(sets).to_dict()
        assert {e.id: by_member(e) for e in result.evaluations} == told
