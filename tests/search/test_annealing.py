import numpy as np

from combiset.spaces.moves import annealing

SIDE = annealing._SIDE


def test_each_move_takes_the_cell_that_a_naive_sum_over_pairs_prefers():
    rng = np.random.default_rng(0)
    field, pairs = rng.normal(size=SIDE**2), rng.normal(size=(2 * SIDE - 1, 2 * SIDE - 1))
    cells, temperatures = rng.integers(SIDE**2, size=4), np.linspace(1, 0, 9)
    gumbel, offsets = rng.gumbel(size=2 * SIDE**2), rng.integers(SIDE**2, size=9)
    rows, columns = np.divmod(np.arange(SIDE**2), SIDE)
    naive = cells.copy()
    for step, (temperature, offset) in enumerate(zip(temperatures, offsets, strict=True)):
        others = np.delete(naive, step % 4)
        steps = rows[:, None] - rows[others], columns[:, None] - columns[others]
        energy = field + pairs[steps[0] + SIDE - 1, steps[1] + SIDE - 1].sum(axis=1)
        naive[step % 4] = np.argmin(energy - temperature * gumbel[offset : offset + SIDE**2])
    annealing._anneal(field.copy(), pairs, cells, temperatures, gumbel, offsets)
    assert cells.tolist() == naive.tolist()
