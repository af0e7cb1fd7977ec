"""Numbers that carry their exact first and second derivatives.

Second-order forward differentiation (Griewank & Walther, Evaluating Derivatives, 2008).
Derivatives that are zero by structure are absent, so compiled code does not pay for them.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations_with_replacement
from typing import Any, Protocol, TypeAlias

from simstudy.compiled.vector import Vector

# A float, an array, the lanes of a compiled vector, or a Jet of those. One formula runs on them
# all, and they mix so freely in arithmetic that a type checker cannot follow.
Real: TypeAlias = Any
Key: TypeAlias = tuple[int, ...]  # () the value, (i,) d/di, and (i, j) d2/di dj with i <= j


class Flags(Protocol):
    """A truth value for each lane: a bool, an array of them, or a compiled mask."""

    def __and__(self, other: Any, /) -> "Flags": ...
    def __or__(self, other: Any, /) -> "Flags": ...
    def __invert__(self) -> "Flags": ...


class Jet:
    __array_ufunc__ = None  # so that `array * jet` comes here

    def __init__(self, terms: dict[Key, Real], order: int = 2) -> None:
        self.terms, self.order = terms, order

    @property
    def value(self) -> Real:
        return self.terms[()]

    def derivative(self, *variables: int) -> Real:
        return self.terms.get(tuple(sorted(variables)), 0.0)

    def chain(self, value: Real, first: Real, second: Real) -> "Jet":
        """f(self), given f and its first two derivatives at self.value."""
        terms = {key: first * term for key, term in self.terms.items() if key}
        if self.order == 2:
            for (i, left), (j, right) in combinations_with_replacement(self._gradient(), 2):
                _accumulate(terms, (i, j), second * left * right)
        return Jet({(): value, **terms}, self.order)

    def __add__(self, other: Real) -> "Jet":
        terms = dict(self.terms)
        for key, term in as_jet(other).terms.items():
            _accumulate(terms, key, term)
        return Jet(terms, self.order)

    def __mul__(self, other: Real) -> "Jet":
        terms: dict[Key, Real] = {}
        for left_key, left in self.terms.items():
            for right_key, right in as_jet(other).terms.items():
                if len(left_key) + len(right_key) <= self.order:
                    twice = len(left_key) == 1 and left_key == right_key
                    key = tuple(sorted(left_key + right_key))
                    _accumulate(terms, key, 2.0 * left * right if twice else left * right)
        return Jet(terms, self.order)

    def __neg__(self) -> "Jet":
        return Jet({key: -term for key, term in self.terms.items()}, self.order)

    def __sub__(self, other: Real) -> "Jet":
        return self.__add__(-other)

    def __rsub__(self, other: Real) -> Real:
        return -self + other

    def __truediv__(self, other: Real) -> Real:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Real) -> Real:
        inverse = 1.0 / self.value
        square = inverse * inverse
        return self.chain(inverse, -square, 2.0 * square * inverse) * other

    __radd__ = __add__
    __rmul__ = __mul__

    def _gradient(self) -> list[tuple[int, Real]]:
        return [(key[0], self.terms[key]) for key in sorted(self.terms) if len(key) == 1]


def as_jet(number: Real) -> Jet:
    return number if isinstance(number, Jet) else Jet({(): number})


def value_of(number: Real) -> Real:
    return number.value if isinstance(number, Jet) else number


def variables(point: Iterable[Real], order: int = 2) -> tuple[Jet, ...]:
    """The coordinates of a point as the variables to differentiate by."""
    return tuple(Jet({(): value, (i,): 1.0}, order) for i, value in enumerate(point))


def zero_in(numbers: Sequence[Real]) -> Real:
    """Zero, with room for every derivative that a function of `numbers` can have.

    A compiled loop needs its running total to keep one shape.
    """
    jets = [number for number in numbers if isinstance(number, Jet)]
    if not jets:
        return 0.0
    used, order = sorted({i for jet in jets for key in jet.terms for i in key}), jets[0].order
    keys = [key for size in range(order + 1) for key in combinations_with_replacement(used, size)]
    like = jets[0].value
    zero = like.of(like.builder, 0.0) if isinstance(like, Vector) else 0.0
    return Jet(dict.fromkeys(keys, zero), order)


def through(function: Callable[[Real], Real], number: Real) -> Real:
    """function(number), with the chain rule applied once instead of at every operation."""
    if not isinstance(number, Jet):
        return function(number)
    inner = function(*variables([number.value], number.order))
    return number.chain(inner.value, inner.derivative(0), inner.derivative(0, 0))


def through_all(function: Callable[..., Real], *numbers: Real) -> Real:
    """`through`, for a function of several numbers."""
    jets = {i: number for i, number in enumerate(numbers) if isinstance(number, Jet)}
    if not jets:
        return function(*numbers)
    order = min(jet.order for jet in jets.values())
    local = [
        Jet({(): number.value, (i,): 1.0}, order) if i in jets else number
        for i, number in enumerate(numbers)
    ]
    inner = as_jet(function(*local))
    change = {
        i: Jet({key: term for key, term in jet.terms.items() if key}, order)
        for i, jet in jets.items()
    }
    total = Jet({(): inner.value}, order)
    for i in jets:
        total += change[i] * inner.derivative(i)
    for i, j in combinations_with_replacement(jets, 2) if order == 2 else ():
        total += change[i] * change[j] * (inner.derivative(i, j) * (0.5 if i == j else 1.0))
    return total


def _accumulate(terms: dict[Key, Real], key: Key, term: Real) -> None:
    terms[key] = terms[key] + term if key in terms else term
