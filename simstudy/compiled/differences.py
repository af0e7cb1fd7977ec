"""Jets of a function that works on arrays alone, by central differences. It is not compiled."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from simstudy.compiled.jet import Jet, Real, value_of

_STEP = 2.0**-14  # for arguments in which 1 is a large change; first derivatives err by 1e-9
_LARGEST_LOGARITHM = 750.0  # a larger argument is no logarithm, and its step is in proportion to it
# Second differences, relative to the function: a step that gives more is too long for its
# curvature, as when lives have little scatter, and is shortened to give about the lesser one.
_MOST_BEND, _WANTED_BEND = 2.0**-18, 2.0**-22
_MOST_HALVINGS = 16
# A logarithm can owe this much to its unit alone, which says nothing of its size.
_LOG_OF_UNITS = 64.0

Move = tuple[int, ...]  # the arguments that are displaced together


def differenced(function: Callable[..., Real], *arguments: Real) -> Real:
    """function(*arguments). Each element has its own steps, so it depends on no other."""
    values = np.broadcast_arrays(*map(value_of, arguments))
    jets = {i: each for i, each in enumerate(arguments) if isinstance(each, Jet)}
    if not jets:
        return function(*values)
    order = min(jet.order for jet in jets.values())
    pairs = list(combinations(jets, 2)) if order == 2 else []
    moves: list[Move] = [(i,) for i in jets] + [*pairs]
    steps = [_STEP * np.where(np.abs(x) > _LARGEST_LOGARITHM, np.abs(x), 1.0) for x in values]
    centre, up, down = _displaced(function, values, steps, moves)
    halvings = {i: _halvings(centre, up[i,], down[i,]) for i in jets}
    if any(count.any() for count in halvings.values()):
        for i, count in halvings.items():
            steps[i] = steps[i] * 0.5**count
        centre, up, down = _displaced(function, values, steps, moves)
    bend = {move: (up[move] + down[move] - 2 * centre) / 2 for move in moves}

    # How each argument changes with the jets' variables, counted in its steps.
    change = {
        i: Jet({key: term / steps[i] for key, term in jet.terms.items() if key}, order)
        for i, jet in jets.items()
    }
    total = Jet({(): centre}, order)
    for i in jets:
        total += change[i] * ((up[i,] - down[i,]) / 2) + change[i] * change[i] * bend[i,]
    for i, j in pairs:
        total += change[i] * change[j] * (bend[i, j] - bend[i,] - bend[j,])
    return total


def _displaced(
    function: Callable[..., Real], values: Sequence[Real], steps: Sequence[Real], moves: list[Move]
) -> tuple[Real, dict[Move, Real], dict[Move, Real]]:
    """At the values, and after each move up and down: one call, with the points on a first axis."""
    points = []
    for i, (value, step) in enumerate(zip(values, steps, strict=True)):
        moved = np.array([i in move for move in moves], float)
        points.append(value + np.multiply.outer(np.concatenate([[0.0], moved, -moved]), step))
    found = function(*points)
    up, down = (dict(zip(moves, half, strict=True)) for half in np.split(found[1:], 2))
    return found[0], up, down


@np.errstate(all="ignore")
def _halvings(centre: Real, up: Real, down: Real) -> Real:
    """How often to halve a step. A second difference falls with the square of its step."""
    bend = np.abs(up + down - 2 * centre) / np.maximum(np.abs(centre) / _LOG_OF_UNITS, 1.0)
    count = np.minimum(np.rint(np.log2(bend / _WANTED_BEND) / 2), _MOST_HALVINGS)
    # A step that leaves the function's domain says nothing of how much shorter it should be.
    count = np.where(np.isfinite(bend), count, _MOST_HALVINGS // 2)
    return np.where(np.isfinite(centre) & ~(bend <= _MOST_BEND), count, 0.0)
