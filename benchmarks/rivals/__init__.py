"""Ways to fit a Weibull life test, each as its own expert would write it.

Each `with_*` module has `prepare(batch)`, which lays the samples out as its library wants them and
returns the call to be timed. That call starts from the data, and returns alpha, beta and sigma for
each sample, or NaN where it has no estimate.
"""

import warnings

import numpy as np


def one_at_a_time(fit, inputs, errors=()):
    """The call that fits each input in turn. `errors` are how the library says that it failed."""

    def fit_all():
        estimates = np.full((len(inputs), 3), np.nan)
        # A fit is judged by the likelihood that it reaches, whatever it warns of.
        with warnings.catch_warnings(action="ignore"):
            for i, each in enumerate(inputs):
                try:
                    estimates[i] = fit(*each)
                except errors:
                    continue
        return estimates

    return fit_all
