"""The parts compose beyond what a spec can ask for: several slopes, and rows with two times."""

from dataclasses import dataclass

import numpy as np
import oracle
import pytest
from life_tests import draw, make, seeds
from scipy import stats

from simstudy.compiled.maths import log1mexp
from simstudy.inference.estimators.estimator import Estimation, Estimator
from simstudy.inference.replication import Inference
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.effects.cumulative_exposure import CumulativeExposure
from simstudy.lifetest.life_model import LifeModel
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.observations import ObservationKind, RightCensored
from simstudy.lifetest.samples import Records, Samples
from simstudy.lifetest.schedule import Schedule, Steps, WithdrawalTables
from simstudy.lifetest.settings import PARAMETERS
from simstudy.variables import RESERVED

HEAT, VOLTS = np.array([0.0, 1.0, 1.0, 0.5]), np.array([2.0, 2.0, 3.0, 4.0])
DURATION = np.array([1.0, 0.5, 0.3, 0.4])


def in_steps(distribution, slopes, *stresses):
    steps = Steps(stresses, DURATION, np.arange(4) == 0)
    schedule = Schedule(steps, np.full(4, 400.0), WithdrawalTables.at_ends_of(steps))
    return LifeTest(LifeModel(DISTRIBUTIONS[distribution], CumulativeExposure(slopes)), schedule)


def test_two_slopes_are_simulated_and_fitted():
    test = in_steps("exponential", ("heat", "volts"), HEAT, VOLTS)
    assert test.names == ("alpha", "heat", "volts")
    truth, design = np.array([2.5, -0.8, -0.5]), np.column_stack([np.ones(4), HEAT, VOLTS])
    lasting = np.exp(-DURATION * np.exp(-design @ truth))
    expected = 400 * np.cumprod(np.r_[1, lasting[:-1]]) * (1 - lasting)
    information = test.expected_information(truth[None])[0]
    np.testing.assert_allclose(information, design.T @ (expected[:, None] * design), rtol=1e-10)

    samples = draw(test, truth, 50)
    failures = np.bincount(samples.failures()[1][samples.failures()[0] < 50])
    assert (abs(failures - 50 * expected) < 4.5 * np.sqrt(50 * expected)).all()

    # The exponential's likelihood is that of a Poisson regression on the time in each step.
    records, estimate = samples.records(0), test.fit(samples, 1).estimate[0]
    earlier = np.arange(4) < records.step[:, None]
    spent = np.where(earlier, DURATION, np.eye(4)[records.step] * records.time[:, None])
    fitted = records.units @ spent * np.exp(-design @ estimate)
    observed = np.bincount(records.step[records.failed], minlength=4)
    np.testing.assert_allclose(design.T @ fitted, design.T @ observed, rtol=1e-9)


@dataclass(frozen=True)
class FailedBetween(ObservationKind):
    is_failure = True
    time_count = 2

    def log_term(self, step, row):
        at_first_look = step.log_survival(row.times[1])
        return at_first_look + log1mexp(step.log_survival(row.time) - at_first_look)


def test_a_kind_of_row_can_have_two_times():
    earlier, later = np.array([0.1, 0.4, 0.6, 1.0]), np.array([0.4, 0.6, 1.0, 1.0])
    units, kind = np.array([3.0, 5, 9, 6]), np.array([0, 0, 0, 1])
    kinds = FailedBetween(), RightCensored()
    records = Records(np.zeros(4, int), kind, (later, earlier), units, kinds)
    test = in_steps("weibull", ())
    fits = test.fit(Samples.from_records(test.schedule.steps, records), 1)

    def loglik(theta):
        survival = stats.weibull_min(1 / theta[1], scale=np.exp(theta[0])).sf
        return units @ np.log(survival(earlier) - np.where(kind == 0, survival(later), 0))

    np.testing.assert_allclose(fits.estimate[0], oracle.maximise(loglik, [0.0, 0.5]), atol=1e-6)
    assert fits.loglik[0] == pytest.approx(loglik(fits.estimate[0]), rel=1e-12)


@dataclass(frozen=True)
class Constant(Estimator):
    name = "constant"

    def estimate(self, fitted):
        ones = np.ones((len(fitted.seeds), len(fitted.experiment.links)))
        return Estimation(ones, np.nan * ones, np.zeros(len(ones), np.int8))


def test_an_estimator_gets_only_the_intervals_that_it_provides_for():
    test, truth = make()
    inference = Inference(["wald", "bca"], [0.9], 50, Constant())
    fitted = inference.fitted(test, draw(test, truth, 3), seeds(3))
    results = inference.results(fitted)
    assert set(results) == {"estimate", "se", "status", "lower", "upper"}
    assert results["lower"].shape == (3, 1, 2, 3)
    assert np.isnan(results["lower"]).all()
    assert "fits" not in vars(fitted), "it paid for a maximum likelihood fit that it did not use"


def test_the_registries_give_the_released_order_of_parameters():
    released = ["alpha", "C", "a", "b", "beta", "P", "rho", "sigma", "lambda", "gamma", "theta"]
    assert [name for name in PARAMETERS if name in released] == released


def test_no_name_that_a_released_study_could_use_has_become_reserved():
    assert sorted(RESERVED) == [
        *("asymptotic_covariance", "at_bound", "block", "cell", "count", "error_message"),
        *("estimate", "failed_resamples", "ledger", "level", "lower", "mcse", "method"),
        *("negative_lifetimes", "other_parameter", "parameter", "planned_replications"),
        *("replication", "resamples_without_profile", "resamples_without_se", "se", "statistic"),
        *("status", "truth", "unmet_target", "upper", "value"),
    ]
