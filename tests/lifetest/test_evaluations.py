"""A guard on speed that needs no clock: how often each kind of fit evaluates the likelihood.

The kernels run on NumPy here, where their calls can be counted. They take the same steps as the
compiled ones. A block of samples is evaluated together, so it costs as much as its slowest lane.
"""

import numpy as np
import pytest
from life_tests import composed, draw

from simstudy.compiled import WIDTH
from simstudy.inference.solvers.shortcut import try_shortcut
from simstudy.lifetest import history
from simstudy.lifetest.kernels import likelihood
from simstudy.lifetest.kernels.tally import is_identifiable, scaling_for, tally_of

BLOCKS = 4
TRUTH = {"alpha": 2.0, "beta": -1.0, "sigma": 0.8, "n": 60, "k": 3, "stress_range": [0.1, 1.0]}
TESTS = {
    "steps, Weibull": ("step-stress", {"distribution": "weibull", "tau": 9, "pi": 0.1}),
    "steps, lognormal": ("step-stress", {"distribution": "lognormal", "tau": 9, "pi": 0.1}),
    "steps, log-logistic": ("step-stress", {"distribution": "loglogistic", "tau": 9}),
    "constant, Weibull": ("constant-stress", {"distribution": "weibull", "tau": 9}),
    "inspections": ("constant-stress", {"distribution": "weibull", "inspection_times": [2, 4, 8]}),
}
# Mean evaluations of a block. Each is up to 15% above what is needed, so that a change which
# costs more is noticed. Lower them when a solver improves.
BUDGETS = {
    "steps, Weibull": {"mle": 47, "refit": 7.5, "shortcut": 7.2},
    "steps, lognormal": {"mle": 60, "refit": 9.2, "shortcut": 7.8},
    "steps, log-logistic": {"mle": 47, "refit": 7.7, "shortcut": 7.5},
    "constant, Weibull": {"mle": 8, "refit": 5.7, "shortcut": 5.7, "profile": 31},
    "inspections": {"mle": 11, "refit": 6.3, "shortcut": 6, "profile": 33},
}


def by_shortcut(test, samples, truth):
    model, tally = test.model, tally_of(test.model, samples, 0)
    scaling = scaling_for(model, tally)
    objective = likelihood.Likelihood(model, model.region, samples, 0, scaling)
    start = model.life(tuple(np.tile(truth, (WIDTH, 1)).T), scaling).working
    with np.errstate(all="ignore"):
        _, is_maximum = try_shortcut(objective, start, is_identifiable(model, tally))
    assert is_maximum.mean() > 0.8


@pytest.mark.parametrize("name", TESTS)
def test_no_fit_takes_more_evaluations_than_its_budget(name, uncompiled, monkeypatch):
    calls = []

    def counted_walk(*arguments):
        calls.append(None)
        return history.walk(*arguments)

    monkeypatch.setattr(likelihood, "walk", counted_walk)
    model, settings = TESTS[name]
    test, truth = composed(model, **TRUTH, **settings)
    used = dict.fromkeys(BUDGETS[name], 0.0)

    def count(kind, function, *arguments):
        calls.clear()
        result = function(*arguments)
        used[kind] += len(calls) / BLOCKS
        return result

    for seed in range(BLOCKS):
        samples = draw(test, truth, WIDTH, seed)
        estimate = count("mle", test.fit, samples, WIDTH).estimate
        count("refit", test.refit, samples, np.tile(truth, (WIDTH, 1)))
        count("shortcut", by_shortcut, test, samples, truth)
        if "profile" in used:
            count("profile", test.profile_bounds, samples, estimate, np.full(estimate.shape, 3.84))
    assert all(0 < used[kind] <= budget for kind, budget in BUDGETS[name].items()), used
