"""Draw samples of a cell directly, without a store."""

import numpy as np
import studies

import simstudy
from simstudy.compiled.jet import variables
from simstudy.inference.estimators import MaximumLikelihood
from simstudy.inference.intervals import METHODS
from simstudy.inference.replication import Inference
from simstudy.lifetest.kernels.likelihood import Likelihood

NAMES = ["weibull", "lognormal", "loglogistic", "exponential"]
# The intervals that the MLE has in any test.
OF_MLE = [name for name in METHODS if MaximumLikelihood().interval(name) and name != "exact"]


def make(**settings):
    """The test and its true parameters."""
    return with_truth(scenario(studies.study(fixed=settings)))


def scenario(study):
    return study.parsed.model.scenario(study.parsed.grid[0], study.parsed.options)


def with_truth(scenario):
    return scenario.test, scenario.parameters


def composed(model, estimands=None, **settings):
    """From these settings alone."""
    return with_truth(scenario(simstudy.Study(model=model, estimands=estimands, fixed=settings)))


def seeds(count, seed=1):
    return np.random.default_rng(seed).integers(0, 2**64, (count, 3), np.uint64)


def draw(test, truth, count, seed=1):
    return test.generate(np.tile(truth, (count, 1)), seeds(count, seed))


def replicate(test, truth, seeds, methods, resamples, level=0.95):
    inference = Inference(methods, [level], resamples)
    samples = test.generate(np.tile(truth, (len(seeds), 1)), seeds)
    results = inference.results(inference.fitted(test, samples, seeds))
    return results | {name: results[name][:, 0] for name in ("lower", "upper")}


@np.errstate(all="ignore")
def scores(test, samples, truth):
    """(parameter, sample), for samples in one uncompiled block."""
    model = test.model
    life = model.life_near(test.schedule.steps.stress_in(0), variables(truth, order=1))
    loglik = Likelihood(model, model.region, samples, 0, life.scaling).evaluate(life.working)
    return np.array([loglik.derivative(i) for i in range(len(truth))])
