"""Seeded random designs. A new censoring rule joins with an entry in CENSORING."""

import math
from typing import NamedTuple

import numpy as np
from audit_families import FAMILIES, log_uniform
from audit_spec import ESTIMANDS, MODELS, RELATIONSHIPS
from scipy import optimize

_SHARE_MISFITTED = 0.08


class Design(NamedTuple):
    index: int
    spec: dict  # the arguments of a Study, with users' distributions by their names in FAMILIES
    censoring: str

    @property
    def fitted(self):
        settings = self.spec["fixed"]
        return settings.get("fit_distribution", settings["distribution"])


class Layout(NamedTuple):
    """What a censoring rule needs to know."""

    sizes: list[int]  # of the groups
    failing: float  # the share of units that should fail
    ends: list[float]  # for each group, a time by which about that share has failed
    withdrawal_times: list[list[float]] | None  # for each group; None in steps, which have theirs


def _uncensored(random, layout):
    return {"tau": math.inf}


def _type_i(random, layout):
    return {"tau": layout.ends if len(layout.ends) > 1 else layout.ends[0]}


def _with_withdrawal_times(random, layout):
    settings, times = _type_i(random, layout), layout.withdrawal_times
    if times is not None:
        settings["withdrawal_times"] = times if len(times) > 1 else times[0]
    return settings


def _progressive_by_proportion(random, layout):
    rounding = str(random.choice(["round", "floor", "ceil"]))
    proportion = log_uniform(random, 0.02, 0.4)
    return _with_withdrawal_times(random, layout) | {"pi": proportion, "rounding": rounding}


def _progressive_by_count(random, layout):
    count = math.ceil(min(layout.sizes) * log_uniform(random, 0.01, 0.15))
    return _with_withdrawal_times(random, layout) | {"withdrawals": count}


def _type_ii(random, layout):
    failures = [math.ceil(size * layout.failing) for size in layout.sizes]
    return {"m": failures if len(failures) > 1 else failures[0]}


def _progressive_type_ii(random, layout):
    settings = _type_ii(random, layout)
    if random.random() < 0.5:
        return settings | {"scheme": str(random.choice(["first", "middle"]))}
    schemes = [
        random.multinomial(size - m, np.full(m, 1 / m)).tolist()
        for size, m in zip(layout.sizes, np.atleast_1d(settings["m"]), strict=True)
    ]
    return {"scheme": schemes if len(schemes) > 1 else schemes[0]}


CENSORING = {
    "none": _uncensored,
    "type-i": _type_i,
    "progressive-by-proportion": _progressive_by_proportion,
    "progressive-by-count": _progressive_by_count,
    "type-ii": _type_ii,
    "progressive-type-ii": _progressive_type_ii,
}


def draw_design(index, seed=0):
    """A design depends on its index and the seed alone."""
    random = np.random.default_rng([seed, index])
    distribution, model = _choose(random, FAMILIES), _choose(random, MODELS)
    family, plan = FAMILIES[distribution], MODELS[model]
    censoring = str(random.choice(list(CENSORING)))
    n = round(log_uniform(random, 3, 1000))
    sigma = log_uniform(random, 0.001, 5) if random.random() < 0.6 else log_uniform(random, 0.1, 3)
    log_unit = random.uniform(math.log(1e-9), math.log(1e12))
    settings, x, use_x, slope = _draw_stress(random, plan, n)
    # Parameters hold at x = 0, and the unit is that of life at the first stress.
    parameters = family.draw(random, log_unit - slope * x[0], sigma)
    settings |= {"distribution": distribution, "n": n}
    settings |= dict(zip(family.parameters, map(float, parameters), strict=True))
    if random.random() < _SHARE_MISFITTED and not family.whole_line:
        settings["fit_distribution"] = _choose(random, FAMILIES)

    age_at = _quantiles_of_positive_lives(family, parameters)
    speeds = np.exp(-slope * x)
    if settings.get("acceleration") == "hazard":
        speeds = np.ones(2)
    failing = 0.99
    if censoring != "none":
        least = min(max(0.01, 4 / n), 0.8)
        failing = log_uniform(random, least, 0.99)
    if plan.in_steps:
        layout = _lay_out_steps(random, settings, age_at, speeds, failing, censoring)
    else:
        layout = _lay_out_groups(random, settings, age_at, speeds, failing)
    settings |= CENSORING[censoring](random, layout)

    def life_in_use(probability):
        return float(age_at(probability) * math.exp(slope * use_x))

    estimands = {
        f"{name}_in_use": {"function": name, **estimand.draw(random, life_in_use)}
        for name, estimand in ESTIMANDS.items()
    }
    spec = {"model": model, "seed": index, "intervals": ["profile"], "estimands": estimands}
    level = float(random.choice([0.8, 0.9, 0.95, 0.95, 0.99]))
    if FAMILIES[settings.get("fit_distribution", distribution)].functions:
        # A user's distribution is not compiled, and its every estimand takes seconds.
        name = str(random.choice(list(estimands)))
        spec["estimands"] = {name: estimands[name]}
    return Design(index, spec | {"level": level, "fixed": settings}, censoring)


def _choose(random, table):
    shares = np.array([entry.share for entry in table.values()])
    return str(random.choice(list(table), p=shares / shares.sum()))


def _draw_stress(random, plan, n):
    """The settings of stress, x at each stress and in use, and the slope."""
    if plan.stresses == "none":
        return {}, np.zeros(1), 0.0, 0.0
    # The logarithm of the ratio of the longest life to the shortest; a few have the wrong sign.
    effect = log_uniform(random, 0.3, 12) * random.choice(
        [1, 0.03, 0, -0.3], p=[0.8, 0.1, 0.05, 0.05]
    )
    effect = float(effect)
    if plan.stresses == "two":
        if random.random() < 0.5:
            settings = {"acceleration": "time", "beta": math.exp(effect)}
        else:
            effect /= 2
            settings = {"acceleration": "hazard", "rho": math.exp(effect)}
        return settings, np.array([0.0, 1.0]), 0.0, -effect
    name = str(random.choice(list(RELATIONSHIPS)))
    relationship = RELATIONSHIPS[name]
    low, high = map(float, relationship.draw_range(random))
    k = int(log_uniform(random, 2, 21))
    if not plan.in_steps:
        k = min(k, n)
    settings = {"relationship": name}
    if random.random() < 0.5:
        stresses = np.linspace(low, high, k)
        settings |= {"stress_range": [low, high], "k": k}
    else:
        gaps = np.exp(random.uniform(-2, 2, k - 1))
        stresses = low + (high - low) * np.append(0, gaps.cumsum()) / gaps.sum()
        if random.random() < 0.15:
            stresses = random.permutation(stresses)
        settings["stresses"] = stresses.tolist()
    # Use lies at the lowest stress or under it, and is positive if that is.
    reach = min(high - low, abs(low) / 2 if low else math.inf)
    settings["use_stress"] = low - reach * float(random.choice([0, random.uniform()]))
    x, (x_low, x_high, use_x) = (
        relationship.x(np.array(each), stresses)
        for each in (stresses, [low, high, settings["use_stress"]])
    )
    slope = -effect / (x_high - x_low)
    # The true rates at x = 0 must be numbers that a spec can hold.
    slope = math.copysign(min(abs(slope), 100 / np.abs(x).max()), slope)
    return settings | {relationship.slope: float(slope)}, x, use_x, slope


def _quantiles_of_positive_lives(family, parameters):
    negative = 0.0
    if family.quantile(1e-9, *parameters) < 0:
        negative = optimize.brentq(family.quantile, 1e-9, 1 - 1e-9, parameters, xtol=1e-14)
    return lambda p: family.quantile(negative + (1 - negative) * p, *parameters)


def _lay_out_steps(random, settings, age_at, speeds, failing, censoring):
    """Adds any change times to the settings."""
    k = len(speeds)
    style = random.choice(["spread", "late", "equal"], p=[0.5, 0.25, 0.25])
    if style == "equal" and "type-ii" not in censoring and censoring != "none":
        # One change of stress comes in the midst of the failures.
        before = random.integers(1, k)
        step = age_at(failing * random.uniform(0.2, 0.7)) / speeds[:before].sum()
        return Layout([settings["n"]], failing, [float(k * step)], None)
    # In a late design the first steps pass with hardly a failure, which is what makes a ridge.
    idle = 0 if style == "spread" else int(random.integers(0, k - 1))
    shares = random.dirichlet(np.full(k - idle, 3.0)).cumsum()
    idle_ages = age_at(failing * shares[0] / 20) * random.dirichlet(np.full(idle + 1, 3.0)).cumsum()
    ages = np.append(idle_ages[:-1], age_at(failing * shares))
    ends = []
    for duration in np.diff(ages, prepend=0.0) / speeds:
        # No clock could time the failures in a step much shorter than this.
        start = ends[-1] if ends else 0.0
        ends.append(float(start + max(duration, 1e-7 * start)))
    settings["change_times"] = ends[:-1]
    return Layout([settings["n"]], failing, ends[-1:], None)


def _lay_out_groups(random, settings, age_at, speeds, failing):
    """Adds any allocation to the settings."""
    k, n = len(speeds), settings["n"]
    sizes = [n]
    if k > 1:
        sizes = (1 + random.multinomial(n - k, random.dirichlet(np.full(k, 4.0)))).tolist()
        settings["allocation"] = sizes
    ends = age_at(failing) / speeds
    if k > 1 and random.random() < 0.4:
        ends = np.full(k, np.sort(ends)[random.integers(1, k)])
    shares = np.sort(random.uniform(0.05, 0.95, random.integers(1, 4)))
    times = [(end * age_at(failing * shares) / age_at(failing)).tolist() for end in ends]
    return Layout(sizes, failing, ends.tolist(), times)
