"""A posterior by simstudy and by compiled NumPyro, on one core, at equal error.

The samples are Weibull, with S(t) = exp(-rate t^power), n = 40 and m = 30, under Gamma(2, 1)
priors. The rate integrates out, so one quadrature gives the exact posterior. Each contender gives
both means and both 95% equal-tailed intervals. Errors are root mean squares over the samples and
parameters, in posterior standard deviations. Compiling is not timed.

NUTS is run at several lengths. A run that is less accurate than simstudy in both respects shows
that equal error would take longer still, so the longest such run gives the ratio's lower bound.
"""

import time

import numpy as np
from harness import keep_to_one_core
from scipy import optimize, special

import simstudy
from simstudy.study.streams import replication_seeds

SAMPLES, TIMED = 60, 2048
WARM_UP, LENGTHS = 200, (1000, 4000, 16000)
TARGET = 50
NAMES = ("rate", "power")
PRIOR = {"family": "gamma", "shape": 2, "rate": 1}
STUDY = {
    "model": "single-sample",
    "intervals": ["credible"],
    "distributions": {
        "own": {"survival": "exp(-rate * t ** power)", "parameters": dict.fromkeys(NAMES, 1.0)}
    },
    "estimators": {"bayes": {"method": "bayes", "prior": dict.fromkeys(NAMES, PRIOR)}},
    "fixed": {"distribution": "own", "rate": 0.8, "power": 1.5, "n": 40, "m": 30}
    | {"estimator": "bayes"},
}


def exact(times, failed, units):
    """By parameter: the mean and the two bounds; and the standard deviations."""
    power, shape = np.linspace(0.2, 6, 20_000), 2 + units @ failed
    exposure = 1 + (units * times ** power[:, None]).sum(axis=1)
    log_density = (shape - 1) * np.log(power) - shape * np.log(exposure)
    weights = special.softmax(log_density + power * ((units * failed) @ np.log(times) - 1))
    means = np.array([weights @ (shape / exposure), weights @ power])
    squares = np.array([weights @ (shape * (shape + 1) / exposure**2), weights @ power**2])

    def bounds(share):
        def excess(rate):
            return weights @ special.gammainc(shape, rate * exposure) - share

        below = weights.cumsum() - weights / 2
        return optimize.brentq(excess, 1e-3, 20), np.interp(share, below, power)

    return np.column_stack([means, bounds(0.025), bounds(0.975)]), np.sqrt(squares - means**2)


def by_simstudy(study):
    """It is also charged for drawing each sample, and for its MLE."""
    model, cell, options = study.parsed.model, study.cells[0], study.parsed.options
    seeds = replication_seeds(study.seed, cell, model.settings, 0, TIMED)
    model.replicate(cell, options, seeds[:128])
    began = time.process_time()
    results = model.replicate(cell, options, seeds)
    seconds = (time.process_time() - began) / TIMED
    found = np.stack([results["estimate"], results["lower"][:, 0], results["upper"][:, 0]], axis=2)
    return found[:SAMPLES, [model.parameters.index(name) for name in NAMES]], seconds


def by_numpyro(samples, draws):
    """The whole run, from data to summaries, is one compiled function in single precision."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions
    from numpyro.infer import MCMC, NUTS

    def model(log_times, failed, units):
        rate, power = (numpyro.sample(name, distributions.Gamma(2.0, 1.0)) for name in NAMES)
        log_hazard = jnp.log(rate * power) + (power - 1) * log_times
        numpyro.factor("data", units @ (failed * log_hazard - rate * jnp.exp(power * log_times)))

    @jax.jit
    def summaries(key, *data):
        chain = MCMC(
            NUTS(model, dense_mass=True), num_warmup=WARM_UP, num_samples=draws, progress_bar=False
        )
        chain.run(key, *data)
        values = jnp.stack([chain.get_samples()[name] for name in NAMES])
        ends = jnp.quantile(values, jnp.array([0.025, 0.975]), axis=1)
        return jnp.column_stack([values.mean(axis=1), *ends])

    inputs = [
        (jax.random.key(i), *map(jnp.float32, (np.log(times), failed, units)))
        for i, (times, failed, units) in enumerate(samples)
    ]
    summaries(*inputs[0]).block_until_ready()
    began = time.process_time()
    found = np.array([summaries(*each) for each in inputs])
    return found, (time.process_time() - began) / len(samples)


def main():
    keep_to_one_core()
    study = simstudy.Study(**STUDY)
    tables = (simstudy.replay(study, i).data for i in range(SAMPLES))
    samples = [
        tuple(data[name].to_numpy() for name in ("time", "event", "count")) for data in tables
    ]
    truth, sd = map(np.array, zip(*(exact(*sample) for sample in samples), strict=True))

    def errors(found):
        squares = ((found - truth) / sd[..., None]) ** 2
        return np.sqrt([squares[..., 0].mean(), squares[..., 1:].mean()])

    print("| Contender | A posterior, ms | Error of the means | Error of the bounds |")
    print("| --- | ---: | ---: | ---: |")
    runs = {"simstudy": by_simstudy(study)}
    runs |= {f"NumPyro, {draws:,} draws": by_numpyro(samples, draws) for draws in LENGTHS}
    for name, (found, seconds) in runs.items():
        print(f"| {name} | {1e3 * seconds:.2f} | {errors(found)[0]:.1e} | {errors(found)[1]:.1e} |")

    (ours, our_seconds), *theirs = runs.values()
    behind = [seconds for found, seconds in theirs if (errors(found) >= errors(ours)).all()]
    ratio = max(behind, default=0.0) / our_seconds
    print(f"\nAt equal error, simstudy is at least {ratio:,.0f} times as fast.")
    if ratio < TARGET:
        raise SystemExit(f"The target is {TARGET} times.")


if __name__ == "__main__":
    main()
