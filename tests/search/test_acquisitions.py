import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from combiset.acquisition import analytic


@pytest.mark.parametrize("z", [8, 1, 0, -1, -6, -14.99, -15.01, -40, -1000, -1e6])
def test_log_ei_equals_its_integral_far_into_the_tail(z):
    # EI = φ(z) ∫ t exp(z t - t²/2) dt, here in units of the integrand's width.
    width = 1 / max(1, -z)
    integral = quad(lambda t: t * np.exp(z * t * width - (t * width) ** 2 / 2), 0, 60)[0]
    expected = np.log(2 * integral * width**2) + norm.logpdf(z)
    found = analytic.log_ei(np.array([-2.0 * z]), np.array([2.0]), 0)[0]
    assert found == pytest.approx(expected, abs=1e-7, rel=1e-13)


def test_log_ei_is_finite_and_ordered_without_uncertainty():
    values = analytic.log_ei(np.array([-1.0, 1, 2]), np.zeros(3), 0)
    assert np.isfinite(values).all()
    assert values[0] == pytest.approx(0)
    assert values[1] > values[2]


@pytest.mark.parametrize("noise", [0, 0.5])
def test_knowledge_gradient_equals_quadrature(noise):
    rng = np.random.default_rng(0)
    root, mean = rng.normal(size=(9, 5)), rng.normal(size=9)
    covariance, outcomes = root @ root.T, np.linspace(-9, 9, 40_001)
    slopes = covariance / np.sqrt(covariance.diagonal() + noise)[:, None]
    least = (mean + outcomes[:, None, None] * slopes).min(axis=2)
    expected = mean.min() - norm.pdf(outcomes) @ least * (outcomes[1] - outcomes[0])
    found = np.exp(analytic.log_knowledge_gradient(mean, covariance, noise))
    assert np.allclose(found, expected, atol=1e-6)


def test_max_value_entropy_prefers_what_could_be_the_least():
    mean, variance = np.array([0.0, 0.0, 5.0]), np.array([1.0, 1e-4, 1.0])
    rng = np.random.default_rng(0)
    worth = analytic.max_value_entropy(mean, np.diag(variance), 0.01, rng)
    assert worth[0] > 10 * worth[1:].max()
