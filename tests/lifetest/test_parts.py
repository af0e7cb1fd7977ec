"""The parts of a life test and their registries, put together without a spec."""

from dataclasses import dataclass

import numpy as np
from life_tests import draw, make, seeds

from simstudy.inference.estimators.estimator import Estimation, Estimator
from simstudy.inference.replication import Inference
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.effects.cumulative_exposure import CumulativeExposure
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.schedule import Schedule, Steps, WithdrawalTables
from simstudy.lifetest.settings import PARAMETERS
from simstudy.variables import RESERVED

HEAT, VOLTS = np.array([0.0, 1.0, 1.0, 0.5]), np.array([2.0, 2.0, 3.0, 4.0])
DURATION = np.array([1.0, 0.5, 0.3, 0.4])


def in_steps(distribution, slopes, *stresses):
    steps = Steps(stresses, DURATION, np.arange(4) == 0)
    schedule = Schedule(steps, np.full(4, 400.0), WithdrawalTables.at_ends_of(steps))
    return LifeTest(SimpleModel(DISTRIBUTIONS[distribution], CumulativeExposure(slopes)), schedule)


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
