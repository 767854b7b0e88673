"""Every text of a set reads back as that set, over random spaces with awkward names."""

import json
import os

import numpy as np
import pytest

from combiset import Combined, InputError, Optimizer, PointSets, Pool, Subsets
from combiset.spaces import formatting
from combiset.spaces.parsing import read_set

SEEDS = range(int(os.environ.get("COMBISET_TEST_SEEDS", 150)))
# Names are made of few pieces, so that one name is often two others with a separator between them.
WORDS = ["a", "b", "well", "rate", "0", "1", "2", "007", "1.0", "-3", "true", "Łódź"]
GLUE = [",", ", ", ";", "; ", ":", ": ", "=", " ", "|", "+", '"', "'", " (", ")", ",1;", "\\"]
ODD = ["{}", "[]", "()", "{set}", '"a"', "[1]", "(a)", "a...", " a", "b ", "=1+1", "a (rate 1)"]
BOXES = [
    ([(0, 1)], False),
    ([(-5, 5), (0, 1e-6), (0, 1e9)], False),
    ([(500_000, 503_000), (5_541_000, 5_543_000)], False),
    ([(5_541_000, 5_541_004), (0, 4)], False),
    ([(170, 190), (-20, -10)], True),
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def names(rng, n, awkward):
    found = {}
    while len(found) < n:
        word, other = pick(rng, WORDS), pick(rng, [*found, *found, *WORDS[:4]])
        options = [word, other + pick(rng, GLUE) + pick(rng, [word, *found]), pick(rng, ODD)]
        found[pick(rng, options) if awkward else word] = None
    return list(found)


def random_marks(rng, awkward):
    kinds = [(1, 9), (-1e-9, 1e-9), [1 / 3, 0.5, 2], names(rng, 3, awkward), names(rng, 2, awkward)]
    return {name: pick(rng, kinds) for name in names(rng, rng.integers(3), awkward)}


def random_part(rng, box, geographic, awkward):
    size, marks = (int(rng.integers(2)), 3), random_marks(rng, awkward)
    if rng.random() < 0.35:
        return PointSets(box, size, marks=marks, geographic=geographic)
    n = int(rng.integers(3, 8))
    labels = pick(rng, [names(rng, n, awkward)] * 3 + [rng.permutation(n).tolist()])
    if rng.random() < 0.2:
        return Subsets(None, size, labels=labels, marks=marks)
    coords = rng.uniform(*np.transpose(box), (n, len(box)))
    return Subsets(coords, size, labels=labels, marks=marks, geographic=geographic)


def random_space(rng):
    (box, geographic), awkward = pick(rng, BOXES), rng.random() < 0.8
    shape = pick(rng, ["one kind"] * 4 + ["kinds"] * 5 + ["pool"])
    if shape == "pool":
        return Pool([rng.uniform(*np.transpose(box), (p, len(box))) for p in (1, 2, 2, 3)])
    if shape == "one kind":
        return random_part(rng, box, geographic, awkward)
    kinds = names(rng, rng.integers(1, 4), awkward)
    parts = {kind: random_part(rng, box, geographic, awkward) for kind in kinds}
    return Combined(parts, share_sites=True)


def random_codes(space, rng):
    codes = [space.sample(rng) for _ in range(8)]
    if not space.size[0]:
        codes.append(space.encode({} if isinstance(space, Combined) else []))
    return codes


def exact_texts(space, code):
    as_json = json.dumps(formatting.as_json(space, code))
    return [formatting.as_text(space, code), formatting.as_argument(space, code), as_json]


@pytest.mark.parametrize("seed", SEEDS)
def test_every_text_reads_back(seed):
    rng = np.random.default_rng(seed)
    space = random_space(rng)
    for code in random_codes(space, rng):
        for text in exact_texts(space, code):
            assert space.key(space.encode(read_set(space, text))) == space.key(code), text
        text = formatting.describe(space, code)
        assert space.is_rounding_of(space.encode(read_set(space, text)), code), text


@pytest.fixture
def combiset(program):
    """Runs a command that must succeed, and gives what it printed."""
    return lambda *words: program("", *words).out


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 10])
def test_on_the_command_line_every_text_settles_its_ask_and_an_export_reads_back(combiset, seed):
    space = random_space(np.random.default_rng(seed))
    study = Optimizer.create("s.h5", space, model="random")
    codes = []
    for form in range(3):
        id, printed = combiset("ask", "s.h5").removesuffix("\n").split(maxsplit=1)
        code = space.encode(study.result().evaluations[-1].set)
        text = [printed, formatting.as_argument(space, code), formatting.describe(space, code)][
            form
        ]
        (told,) = json.loads(combiset("tell", "s.h5", "--json", f"--set={text}", id))
        assert (told["id"], told["state"]) == (int(id), "done"), text
        codes.append(code)
    combiset("export", "s.h5", "-o", "all.csv")
    copy = Optimizer.create("copy.h5", space)
    combiset("tell", "copy.h5", "--from", "all.csv")
    read = [space.encode(a_set) for a_set in copy.result().sets]
    assert list(map(space.key, read)) == list(map(space.key, codes))
    if len(codes[0]):  # the best set, of which an export has one row per member
        combiset("export", "s.h5", "--best", "-o", "best.csv")
        copy = Optimizer.create("best.h5", space)
        combiset("tell", "best.h5", "--from", "best.csv", "--separator", ",")
        assert [space.key(space.encode(s)) for s in copy.result().sets] == [space.key(codes[0])]


def test_a_name_is_quoted_only_where_the_set_would_not_read_back():
    wells = Subsets(None, 2, labels=["a, b", "c;d", "Well 7"], marks={"use": ["in", "out"]})
    plain = wells.encode({"a, b": {"use": "in"}, "Well 7": {"use": "out"}})
    assert formatting.as_argument(wells, plain) == "a, b,in;Well 7,out"
    awkward = wells.encode({"c;d": {"use": "in"}, "Well 7": {"use": "out"}})
    assert formatting.as_argument(wells, awkward) == '"c;d",in;Well 7,out'


FIELD = Combined(
    {
        "pump": PointSets([(0, 9), (0, 9)], (1, 2)),
        "well": Subsets([[0, 0], [1, 1]], (0, 2), labels=["A", "B"], marks={"rate": (1, 9)}),
    }
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "pump=... well=..."),
        ("pump,1,2;weel,A,3", "pump=... well=..."),
        ("pump=1,2 pump=3,4", "each kind once"),
        ("well,A,3;pump,1,2", "in the order pump, well"),
        ("pump,1,2;well,A", "in part well, 'A' lacks its marks"),
        ("pump,1,2;well,A,3;well,A,4", "names 'A' twice"),
        ("pump,1,2;well", "pump=... well=..."),
        ("pump: (1, 2), (3...", "was shortened"),
        ("pump: (1, 2); well: A (rate 3), B (r...", "was shortened"),
    ],
)
def test_a_text_that_is_no_whole_set_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_set(FIELD, text)


@pytest.mark.parametrize("name", ["pump (big)", "{6B29-FC40}", "a|b", "a...", " a", "a ", '"a"'])
def test_a_simulator_gets_names_without_separators_as_they_are(name):
    wells = Subsets([[0, 0], [1, 1]], 1, labels=[name, "z"], marks={"use": [name, "z"]})
    pumps = PointSets([(0, 9), (0, 9)], 1, marks={"type": [name, "z"]})
    for space, a_set, text in [
        (Subsets(None, 2, labels=[name, "y", "z"]), [name, "z"], f"{name},z"),
        (wells, {name: {"use": name}}, f"{name},{name}"),
        (pumps, [[3, 4, name]], f"3.0,4.0,{name}"),
        (Combined({name: pumps}), {name: [[3, 4, "z"]]}, f"{name},3.0,4.0,z"),
    ]:
        code = space.encode(a_set)
        assert formatting.as_argument(space, code) == text
        assert space.key(space.encode(read_set(space, text))) == space.key(code)
