"""Life tests run unit by unit: each unit gets a life, and events are taken in order of time."""

import math
from typing import NamedTuple

import numpy as np
from plain_laws import WHOLE_LINE
from plain_model import PlainModel, inverse


class Event(NamedTuple):
    time: float
    count: int
    cause: int  # from 1 for a failure; 0 for units that left working


def simulate(spec, tests, seed=0):
    """The events of each test."""
    model, random = PlainModel(spec), np.random.default_rng(seed)
    settings, found = model.settings, [[] for _ in range(tests)]
    paths = [model.levels] if "step" in model.kind else [[level] for level in model.levels]
    cohorts = [(entry, None) for entry in settings.get("entry_times", [0.0])]
    if settings.get("one_shot"):
        cohorts = [(entry, time) for entry, _ in cohorts for time in settings["inspection_times"]]
    units, spare = divmod(settings["n"], len(paths) * len(cohorts))
    assert not spare, "this simulator takes equal groups only"
    for levels in paths:
        for entry, only_look in cohorts:
            own = settings | ({"inspection_times": [only_look]} if only_look else {})
            group = _simulate_group(model, own, levels, entry, (tests, units), random)
            for events, more in zip(found, group, strict=True):
                events += more
    return found


@np.errstate(all="ignore")
def _simulate_group(model, settings, levels, entry, shape, random):
    """A unit fails when the hazard that it has gathered from some cause passes its threshold."""
    size, at_failures = settings.get("first_failure_of", 1), settings.get("change_failures", [])
    thresholds = random.exponential(size=(len(model.parts), shape[0], shape[1] * size))
    seeds, changes = random.integers(2**32, size=shape[0]), settings.get("change_times", [])
    # A change at a failure is known only once the test has been run that far.
    for known in range(len(at_failures) + 1):
        reached = levels[: known + 1] if at_failures else levels
        lives = model.lives({}, reached, changes, on_ramp=model.kind == "ramp-stress")
        latent = []
        for life, threshold in zip(lives, thresholds, strict=False):
            gathered = life.cumulative_hazard(entry + 0 * threshold) if entry else 0.0
            latent.append(
                inverse(life.cumulative_hazard, threshold + gathered, life.name in WHOLE_LINE)
            )
        # A set fails with its first unit, and a unit from its first cause.
        latent = np.reshape(latent, (len(lives), *shape, size)).min(axis=-1)
        runs = [
            _run(settings, times, causes + 1, entry, np.random.default_rng(seed))
            for times, causes, seed in zip(latent.min(0), latent.argmin(0), seeds, strict=True)
        ]
        if known < len(at_failures):
            failures = [[each.time for each in events if each.cause] for events in runs]
            r = at_failures[known]
            changes = [
                *changes,
                np.array([[t[r - 1] if len(t) >= r else 1e9 + r] for t in failures]),
            ]
    return runs


def _run(settings, lives, causes, entry, random):
    size, looks = settings.get("first_failure_of", 1), settings.get("inspection_times")
    tau = looks[-1] if looks else settings.get("tau", math.inf)
    m, scheme = _scheme(settings, len(lives))
    timed = looks or settings.get("withdrawal_times", settings.get("change_times", []))
    is_timed = "pi" in settings or "withdrawals" in settings
    timed = [time for time in timed if entry < time < tau and is_timed]
    working, events, failures = list(np.argsort(lives)), [], []

    def withdraw(count, time):
        for _ in range(count):
            working.pop(random.integers(len(working)))
        events.append(Event(time, count * size, 0))

    def end():
        """It can only come sooner as failures are seen."""

        def at(r):
            return -math.inf if r == 0 else failures[r - 1] if r <= len(failures) else math.inf

        planned = min(max(at(m), settings.get("min_time", -math.inf)), tau)
        return max(at(settings.get("min_failures", 0)), planned)

    while working:
        time = lives[working[0]]
        if timed and timed[0] < time:
            share = len(working) * settings.get("pi", 0.0)
            count = {"round": round, "floor": math.floor}[settings.get("rounding", "round")](share)
            withdraw(min(count + settings.get("withdrawals", 0), len(working)), timed.pop(0))
        elif time > end():
            withdraw(len(working), end())
        else:
            failures.append(time)
            seen = next(look for look in looks if look >= time) if looks else time
            events += [Event(seen, 1, causes[working.pop(0)]), Event(seen, size - 1, 0)]
            if len(failures) < m < math.inf and time <= settings.get("withdraw_until", math.inf):
                count = scheme[len(failures) - 1]
                if settings.get("scheme") == "binomial":
                    spare = len(working) - (m - len(failures))
                    count = random.binomial(spare, settings["removal_probability"])
                withdraw(count, time)
    return [each for each in events if each.count]


def _scheme(settings, units):
    scheme, m = settings.get("scheme", "last"), settings.get("m", math.inf)
    if isinstance(scheme, list):
        return len(scheme), scheme
    if m == math.inf:
        return m, []
    if scheme == "equal":
        return m, np.diff(np.arange(m + 1) * (units - m) // m).tolist()
    return m, [units - m if scheme == "first" else 0] + [0] * (m - 1)
