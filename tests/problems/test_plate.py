import numpy as np
import pytest

from combiset.problems.plate import Plate
from combiset.problems.pools import inclusion_stresses

CENTRE = np.array([[0.5, 0.5]])


def test_a_uniform_plate_carries_the_traction():
    assert Plate(contrast=1.0, segments=12).stress(CENTRE) == pytest.approx(1.0, abs=1e-9)


@pytest.mark.parametrize("contrast", [0.3, 10.0])
def test_a_small_inclusion_has_the_stress_of_one_in_an_infinite_plate(contrast):
    # So small a disc needs more segments: they also set the size of the mesh around it.
    plate = Plate(radius=0.02, contrast=contrast, segments=40)
    # Muskhelishvili: the stress inside is uniform.
    kappa = (3 - plate.poisson) / (1 + plate.poisson)
    total = contrast * (kappa + 1) / (2 * contrast + kappa - 1)
    difference = contrast * (kappa + 1) / (contrast * kappa + 1)
    von_mises = np.sqrt(total**2 + 3 * difference**2) / 2
    assert plate.stress(CENTRE) == pytest.approx(von_mises, rel=0.005)


def test_stored_stresses_are_reproduced_and_vary_far_more_than_a_finer_mesh_moves_them():
    patterns, record = inclusion_stresses()
    stored = record.find()
    sample = [stored.argmin(), stored.argmax()]
    assert [Plate().stress(patterns[i]) for i in sample] == pytest.approx(stored[sample], abs=1e-4)
    shifts = [Plate(segments=36).stress(patterns[i]) for i in sample] - stored[sample]
    assert np.abs(shifts).max() < stored.std() / 8
    assert np.ptp(shifts) < stored.std() / 30
