import numpy as np
import oracle
import pandas as pd
import pytest
import studies
from life_tests import NAMES, draw, make


def test_the_reference_matrices():
    table = pd.read_csv(studies.REFERENCE / "step_stress_information.csv")
    assert len(table) == 54
    for name, k, pi, tau, *expected in table.itertuples(index=False):
        test, truth = make(distribution=name, k=k, pi=pi, tau=tau, n=10)
        information = test.expected_information(truth[None])[0] / 10
        np.testing.assert_allclose(information[np.triu_indices(3)], expected, rtol=1e-7)


@pytest.mark.parametrize("tau", [9.0, np.inf])
def test_the_exponential_closed_form(tau):
    test, truth = make(distribution="exponential", sigma=1, change_times=[2, 7], tau=tau, pi=0.25)
    x = oracle.plan_of(test).stress
    passing = np.exp(-oracle.plan_of(test).duration * np.exp(-2 + x))
    failures = 30 * np.r_[1, np.cumprod(passing * 0.75)[:-1]] * (1 - passing)
    expected = [[failures.sum(), failures @ x], [failures @ x, failures @ x**2]]
    np.testing.assert_allclose(test.expected_information(truth[None])[0], expected, rtol=1e-10)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("tau", "sigma"), [(15, 0.3), (np.inf, 2.5)])
def test_observed_information_averages_to_it(name, tau, sigma):
    test, truth = make(distribution=name, n=20_000, change_times=[5, 7], tau=tau, sigma=sigma)
    observed = np.linalg.inv(test.fit(draw(test, truth, 24), 24).covariance)
    error = observed.std(axis=0, ddof=1) / np.sqrt(24)
    difference = observed.mean(axis=0) - test.expected_information(truth[None])[0]
    assert (abs(difference) < 5 * error + 1e-6).all()
