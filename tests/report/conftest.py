"""Studies of every shape, told at random so that no search has to run."""

import shutil
from functools import cache

import numpy as np
import pytest
import shapely

from combiset.errors import InputError
from combiset.optimizer import Optimizer
from combiset.report import html_report
from combiset.spaces import Combined, PointSets, Pool, Subsets
from combiset.surrogates import SetGP

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
ODD_LABELS = ["<b>bold</b>", "$x$", r"$\frac{$", 'a&b "c"', "=1+1", "007", "_under", "井戸"]


def tell_at_random(space, objective, n, /, **settings):
    optimizer = Optimizer(space, **settings)
    rng, taken = np.random.default_rng(0), set()
    told = []
    for _ in range(n):
        code = space.sample(rng, taken)
        taken.add(space.key(code))
        a_set = space.decode(code)
        told.append((a_set, objective(a_set), "", None))
    if told:
        optimizer.tell_many(told)
    return optimizer


def sites(c=20, d=2):
    return np.random.default_rng(1).random((c, d))


def additive(space):
    worth = dict(zip(space.labels, np.random.default_rng(2).random(space.n_sites), strict=True))
    return lambda a_set: sum(worth[label] for label in a_set)


def on_sites(space, n=30, **settings):
    return tell_at_random(space, additive(space), n, **settings)


def on_points(space, n=24):
    return tell_at_random(space, lambda points: np.sin(points[:, 0] / 3).mean(), n)


def odd_labels():
    space = Subsets(sites(8), 6, labels=ODD_LABELS, features={"<i>$y$": ["<u>", "$z$"] * 4})
    optimizer = on_sites(space, 16)
    optimizer.tell_failed(optimizer.ask(), "<script>document.title = 'ran'</script>\nline 2")
    return optimizer


def typical():
    coords = sites(40) * (9000, 6000) + (500_000, 4_475_000)
    labels = [f"MW-{i:02}" for i in range(40)]
    space = Subsets(
        coords, 4, labels=labels, include=["MW-03"], exclude=["MW-07"], min_distance=900
    )
    optimizer = tell_at_random(
        space, lambda chosen: 1e3 * np.sin(coords[space.encode(chosen), 0] / 2500).sum(), 40
    )
    rng = np.random.default_rng(5)
    for reason in ("timed out after 3600 s", "exit status 2: mesh is tangled") * 2:
        optimizer.tell_failed(space.decode(space.sample(rng)), reason)
    optimizer.ask()
    return optimizer


def noisy():
    space, rng = Subsets(sites(10), 3), np.random.default_rng(3)
    optimizer = tell_at_random(
        space, lambda a_set: additive(space)(a_set) + rng.normal(0, 0.1), 30, noisy=True
    )
    for a_set in optimizer.result().sets[:10]:
        optimizer.tell(a_set, additive(space)(a_set) + rng.normal(0, 0.1))
    return optimizer


def all_failed():
    optimizer = Optimizer(Subsets(sites(), 3))
    for a_set in optimizer.ask(3):
        optimizer.tell_failed(a_set, "licence server is down")
    return optimizer


def outlier(value=-1e12):
    optimizer = on_sites(Subsets(sites(), 3), maximize=True)
    optimizer.tell((0, 1, 2), value)
    return optimizer


def date_line():
    coords = sites() * (12, 6) + (174, -20)
    coords[:, 0] = (coords[:, 0] + 180) % 360 - 180
    return on_sites(Subsets(coords, 3, geographic=True, min_distance=100_000))


HOLED = shapely.Polygon(
    [(0, 0), (10, 0), (10, 4), (6, 8), (0, 8)], [[(3, 3), (6, 3), (6, 5), (3, 5)]]
)
FIELD = [(0, 800), (0, 800)]


def field(n=60, limit=260, **settings):
    """Two kinds of well with rates, an old well, a lake, and a limit on each well's pressure."""
    rate, lake = {"rate": (20, 300)}, shapely.Point(560, 560).buffer(110)
    parts = {
        "inj": PointSets(FIELD, 2, marks=rate, totals={"rate": (None, 500)}, keep_out=lake),
        "prod": PointSets(FIELD, 3, marks=rate, fixed=[[120, 40]], keep_out=lake),
    }

    def simulate(wells):
        inj, prod = wells["inj"], wells["prod"]
        npv = 40 + prod[:, 2].sum() / 20 + inj[:, 2].sum() / 30 + inj[:, 0].sum() / 90
        pressure = np.append(180 + inj[:, 2] / 3, 200 - prod[:, 2] / 9)
        return {"npv": npv, "pressure": pressure, "water": 1234.5678 * inj[:, 2].sum()}

    goal = {"objectives": {"npv": "max"}, "limits": {"pressure": (None, limit)}}
    units = {"npv": "M$", "pressure": "bar", "rate": "m³/day", "x": "m"}
    space = Combined(parts, min_distance=100)
    return tell_at_random(space, simulate, n, units=units, **goal | settings)


def network(size=4, n=80, **goal):
    """Sensors, with outputs that pull in different directions."""
    coords = sites(30) * (9000, 6000)
    space = Subsets(coords, size, labels=[f"J{i}" for i in range(30)], costs=1 + np.arange(30) % 4)

    def simulate(chosen):
        places = np.vstack([coords[space.encode(chosen)], [[-3000, 0]]])
        nearest = np.linalg.norm(coords[:, None] - places, axis=2).min(axis=1)
        return {"reach": nearest.mean(), "east": places[:, 0].sum(), "worst": nearest.max()}

    return tell_at_random(space, simulate, n, **goal)


def odd_everything():
    """Markup wherever a user can put a text."""
    kind, mark, output, other = "<b>kind</b>", "<i>$m$", "<u>out</u> $x^$", "</td><script>a"
    wells = Subsets(sites(8), 2, labels=ODD_LABELS, marks={mark: (1, 9)}, include=ODD_LABELS[:1])
    probes = PointSets([(0, 1), (0, 1)], (1, 2), marks={"type": ["<em>a", "</svg><b>"]})

    def simulate(a_set):
        rates = [marks[mark] for marks in a_set[kind].values()]
        return {output: sum(rates), other: [*rates, *a_set["'\"><img src=x>"][:, 0]]}

    optimizer = tell_at_random(
        Combined({kind: wells, "'\"><img src=x>": probes}),
        simulate,
        30,
        objective=output,
        limits={other: (None, 8)},
        units={output: "<s>$", mark: "</text><b>", "x": "<q>"},
        title="</title><script>document.title = 'ran'</script>",
    )
    optimizer.drop([2], "<script>document.title = 'ran'</script>")
    return optimizer


def with_empty_set():
    space = Subsets(sites(6), (0, 3), marks={"rate": (1, 9)})
    optimizer = Optimizer(space)
    rng = np.random.default_rng(0)
    for a_set in [{}, *(space.decode(space.sample(rng)) for _ in range(20))]:
        optimizer.tell(a_set, sum(marks["rate"] for marks in a_set.values()))
    return optimizer


def misspelt():
    optimizer = Optimizer(Subsets(sites(), 3), objective="mass")
    with pytest.raises(InputError, match="but not 'mass'"):
        optimizer.tell((0, 1, 2), {"mas": 1.0})
    return optimizer


STUDIES = {
    "field": field,
    "no_answer": lambda: field(20, limit=150),
    "front": lambda: network(objectives={"reach": "min", "east": "min"}, limits={"cost": (5, 13)}),
    "front_of_three": lambda: network(
        (1, 6), objectives={"reach": "min", "east": "max", "size": "min"}
    ),
    "front_of_wells": lambda: field(30, objectives={"npv": "max", "water": "min"}),
    "fewest": lambda: network((1, 8), objective="size", limits={"reach": (None, 1700)}),
    "odd_everything": odd_everything,
    "empty_set": with_empty_set,
    "misspelt": misspelt,
    "typical": typical,
    "odd_labels": odd_labels,
    "noisy": noisy,
    "all_failed": all_failed,
    "outlier": outlier,
    "penalty": lambda: outlier(-1e300),
    "date_line": date_line,
    "empty": lambda: Optimizer(Subsets(sites(), 3)),
    "empty_points": lambda: Optimizer(PointSets([(0, 1)] * 3, 2)),
    "one_value": lambda: on_sites(Subsets(sites(), 1), 1),
    "constant": lambda: tell_at_random(Subsets(sites(), 3), lambda _: 7, 12),
    "line": lambda: on_sites(Subsets(sites(d=1), (2, 4))),
    "five_dimensions": lambda: on_sites(Subsets(sites(d=5), 3), maximize=True),
    "no_coordinates": lambda: on_sites(Subsets(None, 3, labels=ODD_LABELS)),
    "holes_and_marks": lambda: on_points(
        PointSets(
            [(0, 10), (0, 8)],
            (2, 4),
            region=HOLED,
            min_distance=1.5,
            marks={"depth": (5, 20), "type": ["pump", "<probe>"]},
        )
    ),
    "points_at_date_line": lambda: on_points(PointSets([(170, 190), (50, 60)], 3, geographic=True)),
    "pool": lambda: on_points(Pool(10 * np.random.default_rng(4).random((40, 4, 2)))),
    "singular": lambda: on_sites(Subsets(sites(8), 3), model=SetGP.paper_ds(a=None)),
    "large": lambda: on_sites(Subsets(sites(10_000), 5), 2000),
}


@pytest.fixture(scope="session")
def study():
    """The result of the study of that name."""
    return cache(lambda name: STUDIES[name]().result())


@pytest.fixture(scope="session")
def report(study):
    """The page of the study of that name."""
    return cache(lambda name, **options: html_report(study(name), **options))


@pytest.fixture(params=STUDIES)
def name(request):
    return request.param


@pytest.fixture(scope="session")
def told():
    return tell_at_random


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium")
    if path is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=path, args=QUIET)
        yield chromium
        chromium.close()
