import dataclasses
import json
from functools import partial

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from life_tests import NAMES, draw, make

from simstudy.inference.solvers.coordinate import Coordinate
from simstudy.lifetest.samples import Records, Samples
from simstudy.lifetest.schedule import Steps
from simstudy.variables import Status


def _steps(stress, fresh, duration):
    return Steps((np.array(stress),), np.array(duration, float), np.array(fresh))


@pytest.mark.parametrize("name", NAMES)
def test_the_fit_is_scipys_maximum_with_its_observed_information(name):
    test, truth = make(distribution=name)
    samples = draw(test, truth, 4)
    fits = test.fit(samples, 4)
    for i in range(4):
        loglik = partial(oracle.loglik, name, plan=oracle.plan_of(test), records=samples.records(i))
        np.testing.assert_allclose(fits.estimate[i], oracle.maximise(loglik, truth), atol=2e-6)
        assert fits.loglik[i] == pytest.approx(loglik(fits.estimate[i]), rel=1e-12)
        information = -oracle.hessian(loglik, fits.estimate[i])
        np.testing.assert_allclose(fits.covariance[i], np.linalg.inv(information), rtol=1e-4)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("n", "k", "tau"), [(20, 2, 40), (20, 4, 20), (100, 3, 20)])
def test_both_solvers_and_any_start_reach_one_maximum(name, n, k, tau):
    test, truth = make(distribution=name, n=n, k=k, tau=tau)
    samples = draw(test, truth, 400)
    newton = test.fit(samples, 400)
    assert set(newton.status) <= {Status.OK, Status.NOT_IDENTIFIABLE}
    assert Status.OK in newton.status
    coordinate = dataclasses.replace(test, solver=Coordinate()).fit(samples, 400)
    for other in (coordinate, test.fit(samples, 400, np.tile(truth, (400, 1)))):
        np.testing.assert_array_equal(other.status, newton.status)
        np.testing.assert_allclose(other.estimate, newton.estimate, rtol=0, atol=1e-6)


@given(st.sampled_from(NAMES), st.floats(-25, 25), st.floats(-8, 8), st.floats(-500, 500))
def test_units_of_time_and_stress_do_not_matter(name, log_time, log_stress, origin):
    test, truth = make(distribution=name, n=40)
    time, stress = np.exp([log_time, log_stress])

    def converted(theta):
        alpha, beta, *sigma = np.transpose(theta)
        return np.transpose([alpha + log_time - beta * origin, beta / stress, *sigma])

    steps = test.schedule.steps
    steps = steps._replace(
        stress=((steps.stress[0] + origin) * stress,), duration=steps.duration * time
    )
    other = dataclasses.replace(test, schedule=test.schedule._replace(steps=steps))
    fits = test.fit(draw(test, truth, 16), 16)
    refits = other.fit(draw(other, converted(truth), 16), 16)
    np.testing.assert_array_equal(refits.status, fits.status)
    np.testing.assert_allclose(refits.estimate, converted(fits.estimate), rtol=1e-7)
    np.testing.assert_allclose(
        refits.covariance[:, 1, 1] * stress**2, fits.covariance[:, 1, 1], rtol=1e-6
    )


def test_beta_needs_failures_at_two_stresses():
    test, truth = make(n=6, k=None, stress_range=None, stresses=[0.2, 0.2, 1.0], tau=18)
    samples = draw(test, truth, 300)
    fits = test.fit(samples, 300)
    levels = [
        set(oracle.plan_of(test).stress[r.step[r.failed]]) for r in map(samples.records, range(300))
    ]
    too_few = np.array([len(each) < 2 for each in levels])
    assert 0 < too_few.sum() < 300
    np.testing.assert_array_equal(fits.status == Status.NOT_IDENTIFIABLE, too_few)
    np.testing.assert_array_equal(np.isnan(fits.estimate).any(axis=1), fits.status != Status.OK)


@pytest.mark.parametrize("solver", ["newton", "coordinate"])
def test_an_unbounded_likelihood_has_no_maximum(solver):
    test, _ = make(solver=solver)
    # A line passes through two points, so sigma falls to 0.
    records = Records(np.array([0, 1]), np.array([5.0, 2.0]), np.array([True, True]), np.ones(2))
    samples = Samples.from_records(_steps([0.0, 1.0], [True, True], [9.0, 9.0]), records)
    assert test.fit(samples, 1).status[0] == Status.NO_MAXIMUM


@pytest.mark.parametrize("name", NAMES)
def test_the_published_solar_fit(datasets, name):
    folder = datasets / "han_kundu_solar"
    data, steps = pd.read_csv(folder / "data.csv"), pd.read_csv(folder / "steps.csv")
    expected = json.loads((folder / "expected.json").read_text())
    assert expected["relationship"] == "arrhenius"
    step = np.searchsorted(steps["end"], data["time"])
    time = data["time"].values - steps["start"].values[step]
    records = Records(step, time, data["event"].values == 1, data["count"].values)
    stress = 11604.518 / (steps["stress"].values + 273.15)
    duration = (steps["end"] - steps["start"]).values
    test, _ = make(distribution=name)
    fits = test.fit(Samples.from_records(_steps(stress, [True, False], duration), records), 1)
    wanted = expected["fits"][name]
    np.testing.assert_allclose(fits.estimate[0], [wanted[p] for p in test.names], rtol=1e-5)
    assert fits.loglik[0] == pytest.approx(wanted["loglik"], abs=1e-6)
