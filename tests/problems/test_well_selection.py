import itertools
import pickle
import shutil

import numpy as np
import pytest

from combiset import precompute
from combiset.errors import FileFormatError
from combiset.problems import wells
from combiset.problems.published import well_files

OPTIMA = {
    "A1": ((2, 3, 4, 5, 13), 1.4260250210804268),
    "A2": ((2, 3, 6, 8, 12), 4.041892174399395),
    "B1": ((2, 3, 4, 5, 13), 1.533016234867884),
    "B2": ((2, 3, 6, 7, 8), 3.990797526281),
}
MISFIT = np.random.default_rng(0).random((30, 7))
COORDS = np.random.default_rng(1).random((7, 2)) * 1000


def head(text):
    return "".join(text.splitlines(keepends=True)[:101])


def naive(misfit, a_set):
    return sum((sum(row) ** 0.5 - sum(row[w - 1] for w in a_set) ** 0.5) ** 2 for row in misfit)


@pytest.mark.parametrize("case", OPTIMA)
def test_exhaustive_search_finds_the_known_optimum(data, case):
    problem = wells(data, case)
    truth = precompute.exhaustive_search(problem.objective, problem.space)
    best_set, best_value = OPTIMA[case]
    assert tuple(truth.best_set) == best_set
    assert truth.best_value == pytest.approx(best_value, rel=1e-12)
    assert problem.best_known == truth.best_value
    assert problem.random_median == pytest.approx(np.median(truth.values), rel=1e-12)


def test_the_wells_folder_itself_will_do(data):
    problem = wells(data / "wells", "B2")
    assert problem.objective(OPTIMA["B2"][0]) == pytest.approx(OPTIMA["B2"][1])
    assert problem.sources[[0, 1, -1]].tolist() == [[20, -75], [23, -75], [170, 75]]
    assert problem.space.coords[[0, 1, 5, 24]].tolist() == [[0, 0], [0, 1], [1, 0], [4, 4]]


def test_a_case_saved_as_csv_reads_the_same(data, tmp_path):
    shutil.copy(data / "wells" / well_files.CASES["A1"], tmp_path)
    sources = wells(data).sources
    np.savetxt(tmp_path / well_files.SOURCES, sources, fmt="%d", delimiter=",", header="x,y")
    assert np.array_equal(wells(tmp_path).sources, sources)


def test_single_and_batch_values_follow_the_definition():
    problem = wells(misfit=MISFIT, coords=COORDS, size=3)
    codes = np.array(list(itertools.combinations(range(7), 3)))
    singles = [problem.objective(tuple(code[::-1] + 1)) for code in codes]
    assert singles == pytest.approx([naive(MISFIT, code + 1) for code in codes], rel=1e-12)
    assert problem.objective.batch(np.tile(codes, (50, 1))).tolist() == singles * 50
    assert (problem.discrepancy((1, 2, 3)) ** 2).sum() == pytest.approx(singles[0])
    assert pickle.loads(pickle.dumps(problem)).objective((1, 2, 3)) == singles[0]


def test_own_files_work_as_arrays_do(tmp_path):
    np.savetxt(tmp_path / "misfit.csv", MISFIT, delimiter=",")
    rows = "".join(f"W{i},{x!r},{y!r}\n" for i, (x, y) in enumerate(COORDS.tolist()))
    (tmp_path / "wells.csv").write_text("id,x,y\n" + rows)
    problem = wells(misfit=tmp_path / "misfit.csv", coords=str(tmp_path / "wells.csv"), size=2)
    best = min(itertools.combinations(range(1, 8), 2), key=lambda pair: naive(MISFIT, pair))
    assert tuple(problem.ground_truth().best_set) == best
    assert np.array_equal(problem.space.coords, COORDS)


def test_ground_truth_is_computed_once_and_only_for_its_own_table():
    first = wells(misfit=MISFIT, coords=COORDS, size=3).ground_truth()
    other = wells(misfit=2 * MISFIT, coords=COORDS, size=3).ground_truth()
    assert other.best_value == pytest.approx(2 * first.best_value)
    again = wells(misfit=MISFIT, coords=COORDS, size=3).ground_truth()
    assert np.array_equal(again.values, first.values)
    assert (first.n_evaluated, other.n_evaluated, again.n_evaluated) == (35, 35, 0)


@pytest.mark.parametrize(
    ("pattern", "arguments"),
    [
        ("no case 'C1'", {"case": "C1"}),
        ("case B2 needs the paper's files", {"case": "B2"}),
        ("data and download", {"data": ".", "download": True}),
        ("is not a folder", {"data": "no-such-folder"}),
        ("needs the wells' coordinates", {"misfit": MISFIT}),
        ("has its own wells", {"coords": COORDS}),
        ("places 6 wells .* 7 columns", {"misfit": MISFIT, "coords": COORDS[:6]}),
        ("source 1 and well 1", {"misfit": -MISFIT, "coords": COORDS}),
        ("holds nan", {"misfit": MISFIT * np.nan, "coords": COORDS}),
        (r"shape \(7,\)", {"misfit": MISFIT[0], "coords": COORDS}),
        ("not a table of numbers", {"misfit": [[1, 2], [3]], "coords": COORDS}),
        ("no-such-file", {"misfit": "no-such-file", "coords": COORDS}),
        ("8", {"misfit": MISFIT, "coords": COORDS, "size": 8}),
        ("size", {"misfit": MISFIT, "coords": COORDS, "size": 0}),
    ],
)
def test_bad_arguments_are_named(refused, pattern, arguments):
    refused(pattern, wells, **arguments)


@pytest.mark.parametrize("a_set", [(0, 1), (1, 1), ()])
def test_a_malformed_set_is_refused(refused, a_set):
    refused("is not a s", wells(misfit=MISFIT, coords=COORDS).objective, a_set)


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("is missing", None),
        ("truncated", lambda text: ""),
        ("truncated", lambda text: text[:-2]),
        ("100 rows of 25", head),
        ("100 rows of 26", lambda text: head(text).replace("\n", " 1\n")[2:]),
        ("line 3", lambda text: head(text).replace("2.570890e-03 ", "", 1)),
        ("line 3", lambda text: head(text).replace("2.570890e-03", "oops", 1)),
        ("not negative", lambda text: text.replace("2.570890e-03", "-1", 1)),
    ],
)
def test_a_damaged_file_is_named(data, tmp_path, refused, pattern, damage):
    name = well_files.CASES["A1"]
    shutil.copy(data / "wells" / well_files.SOURCES, tmp_path)
    if damage:
        (tmp_path / name).write_text(damage((data / "wells" / name).read_text()))
    error = refused(f"{name}.*{pattern}", wells, tmp_path)
    assert isinstance(error, FileFormatError) == (pattern not in ("is missing", "not negative"))
