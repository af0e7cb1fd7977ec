"""What a spec's settings mean, as the manual states it, written plainly on SciPy.

It takes the arguments of a Study and the tables that `replay` shows, and shares no code with
simstudy.
"""

import itertools

import numpy as np
from plain_laws import LAWS, SIGNED, VALUES, WHOLE_LINE
from scipy import integrate, optimize

_TRANSFORMS = {
    "linear": lambda s: s,
    "power": np.log,
    "arrhenius": lambda s: 11604.518 / (s + 273.15),
}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(80)


def integral(function, start, end):
    """By Gauss's rule, with the nodes crowded toward the start, where a hazard may be infinite."""
    share, span = (_NODES + 1) / 2, np.asarray(end - start, float)[..., None]
    values = function(np.asarray(start, float)[..., None] + span * share**6)
    return (values * span * 3 * share**5 * _WEIGHTS).sum(axis=-1)


def inverse(rising, target, whole_line=False):
    """By bisection, for arrays."""
    to_time = np.sinh if whole_line else np.exp
    low, high = np.full(np.shape(target), -40.0), np.full(np.shape(target), 40.0)
    for _ in range(58):
        middle = (low + high) / 2
        is_early = rising(to_time(middle)) < target
        low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
    return to_time(low)


class Life:
    """One cause's life along one path of stress. `changes` may be arrays that broadcast."""

    def __init__(self, name, values, effect, log_speeds, changes=(), ramp=None):
        """`log_speeds` has -beta x in each step. `ramp` gives it as a function of time instead."""
        self.name, self.values, self.effect, self.ramp = name, values, effect, ramp
        self.speeds, self.starts, self.ends = (
            np.exp(log_speeds),
            [0.0, *changes],
            [*changes, np.inf],
        )
        self.laws = [
            LAWS[name](*(v / speed if key == effect else v for key, v in values.items()))
            for speed in self.speeds
        ]
        self.ages = [0.0]  # under stress on a parameter, as each step begins
        for i in range(len(changes) if effect in values else 0):
            gathered = -self.laws[i].logsf(self.ages[-1] + self.ends[i] - self.starts[i])
            self.ages.append(self._age_at(self.laws[i + 1], gathered))

    def cumulative_hazard(self, t):
        law = self.laws[0]
        if self.ramp and self.effect == "hazard":
            return integral(self.hazard, 0 * t, t)
        if self.effect == "time":
            return -law.logsf(self._exposure(t))
        if self.effect != "hazard":
            return self._by_step(t, lambda i: -self.laws[i].logsf(self._age(i, t)))
        total = -self.speeds[0] * law.logsf(np.minimum(t, self.ends[0]))
        for speed, start, end in zip(self.speeds[1:], self.starts[1:], self.ends[1:], strict=True):
            added = law.logsf(np.minimum(start, t)) - law.logsf(np.minimum(t, end))
            total = total + np.where(t > start, speed * added, 0.0)
        return total

    def hazard(self, t):
        def own(law, age):
            return np.exp(law.logpdf(age) - law.logsf(age))

        if self.effect in self.values:
            return self._by_step(t, lambda i: own(self.laws[i], self._age(i, t)))
        speed = np.exp(self.ramp(t)) if self.ramp else self._by_step(t, lambda i: self.speeds[i])
        return speed * own(self.laws[0], self._exposure(t) if self.effect == "time" else t)

    def _exposure(self, t):
        if self.ramp:
            return integral(lambda u: np.exp(self.ramp(u)), 0 * t, t)
        exposure = self.speeds[0] * np.minimum(t, self.ends[0])
        for speed, start, end in zip(self.speeds[1:], self.starts[1:], self.ends[1:], strict=True):
            exposure = exposure + speed * np.where(t > start, np.minimum(t, end) - start, 0.0)
        return exposure

    def _age(self, i, t):
        return self.ages[i] + t - self.starts[i]

    def _age_at(self, law, hazard):
        if np.ndim(hazard):
            return inverse(lambda t: -law.logsf(t), hazard, self.name in WHOLE_LINE)
        return solve(lambda t: -law.logsf(t), hazard, self.name in WHOLE_LINE)

    def _by_step(self, t, value):
        found = value(0) + 0 * t
        for i in range(1, len(self.starts)):
            found = np.where(t > self.starts[i], value(i), found)
        return found


def solve(rising, target, whole_line=False):
    """`inverse`, for one number."""
    to_time = np.sinh if whole_line else np.exp

    def excess(x):
        return np.arcsinh(np.nan_to_num(rising(to_time(x)), nan=1e300) - target)

    if not excess(-60.0) < 0 < excess(60.0):
        return np.nan
    return to_time(optimize.brentq(excess, -60, 60, xtol=1e-14))


class PlainModel:
    def __init__(self, spec):
        self.kind, self.settings = spec["model"], spec["fixed"]
        settings, self.estimands = self.settings, spec.get("estimands", {})
        self.is_partial = self.kind.startswith("partial")
        self.effect = settings.get("stress_on", settings.get("acceleration", "time"))
        self.is_factor = self.is_partial and "stress_on" not in settings
        self.relationship = settings.get("relationship", "linear")
        self.parts = self._parts()
        self.slopes = self._slopes()
        self.is_signed = {
            self.label(part, key): (name, key) in SIGNED
            or (key in self.slopes and not self.is_factor)
            for part, name in self.parts.items()
            for key in (*VALUES[name], *self.slopes)
        }
        self.names = [name for name in self.is_signed if name not in settings.get("known", ())]

    @property
    def levels(self):
        """The stress of each step or group, as the spec has it."""
        if isinstance(stresses := self.settings.get("stresses"), dict):
            return list(zip(*stresses.values(), strict=True))
        if self.is_partial or self.kind == "two-sample":
            return [0.0, 1.0]
        return stresses or self.settings.get("rates", [0.0])

    def label(self, part, key):
        return f"{key}_{part}" if part and key not in self.settings.get("shared", ()) else key

    def lives(self, values, levels, changes=(), *, on_ramp=False):
        """The life from each cause, for units that meet those levels in turn."""
        values, lives = self.settings | values, []
        for part, name in self.parts.items():
            if self.kind == "two-sample" and int(part) != levels[0] + 1:
                continue
            slopes = np.array([values[self.label(part, key)] for key in self.slopes])
            slopes = -np.log(slopes) if self.is_factor else slopes

            def log_speed(level, slopes=slopes):
                return -sum(slope * x for slope, x in zip(slopes, self._x(level), strict=False))

            own = {key: values[self.label(part, key)] for key in VALUES[name]}
            if on_ramp:
                lives.append(
                    Life(name, own, self.effect, [0.0], ramp=_on_ramp(log_speed, levels[0]))
                )
            else:
                lives.append(Life(name, own, self.effect, list(map(log_speed, levels)), changes))
        return lives

    def loglik_of(self, data):
        """A function of the parameters by name."""
        groups = [
            ({name: rows[name].to_numpy() for name in rows}, levels, changes)
            for rows, levels, changes in self.groups(data)
        ]

        @np.errstate(all="ignore")
        def loglik(values):
            on_ramp = self.kind == "ramp-stress"
            return sum(
                self._terms(self.lives(values, levels, changes, on_ramp=on_ramp), rows, changes)
                @ rows["count"]
                for rows, levels, changes in groups
            )

        return loglik

    def estimand(self, name, values):
        return self.value_of(self.estimands[name], values)

    @np.errstate(all="ignore")
    def value_of(self, table, values):
        if table["function"] == "stress-strength":
            (x,), (y,) = (self.lives(values, [sample]) for sample in (0, 1))
            whole_line = y.name in WHOLE_LINE

            def density(z):
                t = np.sinh(z) if whole_line else np.exp(z)
                both = y.hazard(t) * np.exp(-y.cumulative_hazard(t) - x.cumulative_hazard(t))
                return np.nan_to_num(both * (np.cosh(z) if whole_line else t))

            z = np.linspace(-14, 14, 8001)
            return integrate.trapezoid(density(z), z)
        level = table.get("stress", self.settings.get("use_stress", 0.0))
        level = tuple(level.values()) if isinstance(level, dict) else level
        lives = self.lives(values, [table["sample"] - 1 if "sample" in table else level])
        if "cause" in table:
            lives = [lives[list(self.parts).index(str(table["cause"]))]]
        whole_line = lives[0].name in WHOLE_LINE

        def total(t):
            return sum(life.cumulative_hazard(np.asarray(t)) for life in lives)

        if table["function"] == "quantile":
            return solve(total, -np.log1p(-table["probability"]), whole_line)
        if table["function"] == "reliability":
            return float(np.exp(-total(table["time"])))
        if table["function"] == "hazard":
            return float(sum(life.hazard(np.asarray(table["time"])) for life in lives))
        z = np.linspace(-30, 60, 18001)
        mean = integrate.trapezoid(np.nan_to_num(np.exp(z - total(np.exp(z)))), z)
        if whole_line:
            mean -= integrate.trapezoid(-np.expm1(-total(-np.exp(z))) * np.exp(z), z)
        return mean

    def _terms(self, lives, rows, changes):
        def log_survival(t):
            return -sum(life.cumulative_hazard(t) for life in lives)

        def hazard(t, j):
            return np.choose(j, [life.hazard(t) for life in lives])

        time, failed = rows["time"], rows["event"] == 1
        cause = np.array([list(self.parts).index(c) if c else 0 for c in rows.get("cause", [""])])
        terms = log_survival(time)
        if "last_inspected" not in rows:
            terms = terms + np.where(failed, np.log(hazard(time, cause)), 0.0)
        elif len(lives) == 1:
            last = rows["last_inspected"]
            before = np.where(last > 0, log_survival(last), 0.0)
            terms = np.where(failed, before + np.log(-np.expm1(terms - before)), terms)
        else:
            last = np.nan_to_num(rows["last_inspected"])
            edges = [np.clip(edge, last, time) for edge in (0.0, *changes, np.inf)]

            def density(t):
                return np.nan_to_num(hazard(t, cause[:, None]) * np.exp(log_survival(t)))

            chance = sum(integral(density, *pair) for pair in itertools.pairwise(edges))
            terms = np.where(failed, np.log(chance), terms)
        if "entry" in rows:
            terms = terms - np.where(rows["entry"] > 0, log_survival(rows["entry"]), 0.0)
        return terms

    def groups(self, data):
        """The rows that share a path of stress, with its levels and its changes."""
        if "step" not in self.kind:
            several = list(self.relationship) if isinstance(self.relationship, dict) else []
            columns = [name for name in ("stress", "rate", "sample", *several) if name in data]
            for key, rows in data.groupby(columns) if columns else [((0.0,), data)]:
                yield rows, [key if several else key[0] - ("sample" in data)], []
        elif "change_failures" not in self.settings:
            yield data, self.levels, self.settings["change_times"]
        else:
            for _, rows in data.groupby("entry") if "entry" in data else [(0, data)]:
                failures = np.sort(rows["time"][rows["event"] == 1])
                changes = [
                    failures[r - 1] for r in self.settings["change_failures"] if r <= len(failures)
                ]
                yield rows, self.levels[: len(changes) + 1], changes

    def _parts(self):
        settings = self.settings
        causes, name = settings.get("causes"), settings.get("distribution")
        if self.kind == "two-sample":
            return {"1": name, "2": settings.get("distribution2", name)}
        if isinstance(causes, dict) or causes is None:
            return causes or {"": name}
        names = [name] * causes if isinstance(causes, int) else causes
        return {str(i + 1): each for i, each in enumerate(names)}

    def _slopes(self):
        if self.kind in ("single-sample", "two-sample"):
            return []
        if isinstance(self.relationship, dict):
            return [f"beta_{name}" for name in self.relationship]
        return ["rho" if self.is_partial and self.effect == "hazard" else "beta"]

    def _x(self, level):
        if isinstance(self.relationship, dict):
            return [
                _TRANSFORMS[r](s) for r, s in zip(self.relationship.values(), level, strict=True)
            ]
        return [_TRANSFORMS[self.relationship](level)]


def _on_ramp(log_speed, rate):
    return lambda t: log_speed(rate * t)
