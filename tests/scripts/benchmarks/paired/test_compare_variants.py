import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import combiset as cs
from benchmarks.paired import client
from benchmarks.paired.instances import instances_of
from benchmarks.paired.pairs import run_pair
from benchmarks.paired.variants import read_variant
from benchmarks.tables.journal import Journal
from benchmarks.tables.methods import CombisetSearch
from benchmarks.tables.public_study import PublicStudy
from benchmarks.tables.trial import continue_trial
from combiset.errors import CombisetError, InputError

SCRIPT = Path(__file__).parents[4] / "scripts" / "compare_variants.py"
# Random search, with the seed 7 in place of the trial's.
RESEEDED = (
    "model=random,combiset.search.strategy.Strategy.__post_init__="
    "lambda self: object.__setattr__(self, 'seed', 7)"
)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    yield tmp_path_factory.mktemp("sources")
    while client._WARM:
        client._WARM.popitem()[1].close()


def test_each_variant_makes_the_run_that_its_user_gets(sources, tmp_path):
    variants = [read_variant(text, sources) for text in ("model=random", RESEEDED)]
    instances = instances_of("coverage", None, tmp_path, fresh=True)
    pair = run_pair(instances, variants, 3, 12, math.inf)
    problem, _ = instances.draw(3)
    assert problem.best_known not in (instances.usual.best_known, instances.draw(4)[0].best_known)
    assert pair.scale.best == -problem.best_known < pair.lowest_cost
    for run, seed in zip(pair.runs, (3, 7), strict=True):
        result = cs.maximize(problem.objective, problem.space, 12, seed, model="random")
        np.testing.assert_array_equal(-run.costs, np.maximum.accumulate(result.values))
    assert pair.runs[0].design != pair.runs[1].design


def test_a_trial_stops_only_at_a_proven_optimum(tmp_path):
    names = ("labels_only", "facility", "noisy_pairs", "sirens")
    proven = [instances_of(name, None, tmp_path, fresh=True).draw(0)[0].proven for name in names]
    assert proven == [True, False, False, False]


def test_a_noisy_trial_is_scored_without_noise_and_resumes(tmp_path):
    def trial(file, budget):
        problem = cs.problems.load("noisy_pairs", seed=1)
        search = CombisetSearch(problem, 1, {})
        return continue_trial(problem, Journal(tmp_path / file), budget, search)

    trial("cut", 11)
    resumed, whole = trial("cut", 13), trial("whole", 13)
    assert [(s.outputs, s.recommended_value) for s in resumed] == [
        (s.outputs, s.recommended_value) for s in whole
    ]
    problem = cs.problems.load("noisy_pairs", seed=1)
    opt = cs.Optimizer(problem.space, 1, noisy=True, maximize=True)  # open-ended, as a trial is
    for _ in range(13):
        a_set = opt.ask()
        opt.tell(a_set, problem.objective(a_set))
    assert whole[-1].recommended_value == problem.true_objective(opt.result().best_set)


@pytest.mark.parametrize("tells_series", [True, False])
def test_a_version_without_series_is_told_their_summaries(tells_series, tmp_path):
    problem = cs.problems.load("tail_distance")
    search = CombisetSearch(problem, 0, {}, tells_series=tells_series)
    first, _ = continue_trial(problem, Journal(tmp_path / "trial"), 2, search)
    told = search._study._optimizer.result().evaluations[0]
    assert told.value == pytest.approx(problem.true_objective(problem.space.decode(first.code)))
    assert np.size(told.outputs["value"]) == (200 if tells_series else 1)


def test_what_a_version_cannot_take_is_refused():
    space = cs.Subsets(None, 2, labels=list("abc")).identity()
    with pytest.raises(InputError, match="takes no patience"):
        PublicStudy(space, {"patience": 3}, [])
    with pytest.raises(InputError, match="cannot build the space"):
        PublicStudy(space | {"colours": ["red"]}, {}, [])
    kinds = cs.Combined({"well": cs.PointSets([(0, 1)], 2), "pump": cs.PointSets([(0, 1)], 1)})
    with pytest.raises(InputError, match="spaces have no colours"):
        PublicStudy(kinds.identity() | {"colours": ["red"]}, {}, [])


def test_a_variant_s_error_names_it(sources, tmp_path):
    instances = instances_of("facility", None, tmp_path, fresh=False)
    with pytest.raises(CombisetError, match="model=best: unknown model"):
        run_pair(instances, [read_variant("model=best", sources)], 0, 11, math.inf)


def test_the_command_compares_saves_and_resumes(tmp_path):
    def compare(flags):
        common = "--problems facility sirens --budget 12 --jobs 1"
        words = ["model=random", RESEEDED, *common.split(), *flags.split(), "--out", tmp_path]
        done = subprocess.run([sys.executable, SCRIPT, *words], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    whole = compare("--seeds 6:9")
    assert "| facility | 3 | 1 |" in whole  # the same start only with the seed 7
    assert "| overall, 2 problems |" in whole
    journals = sorted(tmp_path.glob("trials/*/*/*.jsonl"))
    assert [len(Journal(path).read()) for path in journals] == [12] * 12
    assert compare("--seeds 6:20 --minutes 0") == whole

    cut, untouched = journals[1], journals[0].read_bytes()
    cut.write_bytes(cut.read_bytes()[:-20])
    assert "| facility | 1 | 0 |" in compare("--seeds 6:9 --minutes 0")
    assert compare("--seeds 6:9").split("## B")[1] == whole.split("## B")[1]
    assert journals[0].read_bytes() == untouched
