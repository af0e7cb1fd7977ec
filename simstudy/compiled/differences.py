"""Jets of a function that works on arrays alone, by central differences. It is not compiled."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from simstudy.compiled.jet import Jet, Real, value_of

_STEP = 2.0**-14  # for arguments in which 1 is a large change; first derivatives err by 1e-9


def differenced(function: Callable[..., Real], *arguments: Real) -> Real:
    """function(*arguments), from one call with every displaced point stacked on a first axis."""
    values = np.broadcast_arrays(*map(value_of, arguments))
    jets = {i: each for i, each in enumerate(arguments) if isinstance(each, Jet)}
    if not jets:
        return function(*values)
    order = min(jet.order for jet in jets.values())
    pairs = list(combinations(jets, 2)) if order == 2 else []
    moves = [(i,) for i in jets] + [*pairs]
    steps = _STEP * np.array([[i in move for move in moves] for i in range(len(values))])
    shifts = np.column_stack([np.zeros(len(values)), steps, -steps])
    found = function(*map(np.add.outer, shifts, values))
    up, down = (dict(zip(moves, half, strict=True)) for half in np.split(found[1:], 2))
    bend = {move: (up[move] + down[move] - 2 * found[0]) / (2 * _STEP**2) for move in moves}

    change = {i: Jet({k: t for k, t in jet.terms.items() if k}, order) for i, jet in jets.items()}
    total = Jet({(): found[0]}, order)
    for i in jets:
        total += change[i] * ((up[i,] - down[i,]) / (2 * _STEP)) + change[i] * change[i] * bend[i,]
    for i, j in pairs:
        total += change[i] * change[j] * (bend[i, j] - bend[i,] - bend[j,])
    return total
