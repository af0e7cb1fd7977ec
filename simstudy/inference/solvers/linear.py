"""Small symmetric systems, lane by lane, as formulas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Flags, Real
from simstudy.compiled.maths import maximum, sqrt

Matrix = Sequence[Sequence[Real]]

_SMALLEST_PIVOT = 1e-12  # relative to the diagonal; anything less is rounding error


class Factors(NamedTuple):
    """L D L' of a matrix. If it is not positive definite, of a nearby one that is."""

    lower: list[list[Real]]
    inverse_pivots: list[Real]
    definite: Flags

    def solve(self, right: Sequence[Real]) -> list[Real]:
        size, x = len(right), self._forward(right)
        for i in reversed(range(size)):
            x[i] = x[i] * self.inverse_pivots[i]
            for j in range(i + 1, size):
                x[i] = x[i] - self.lower[j][i] * x[j]
        return x

    def whiten(self, right: Sequence[Real]) -> list[Real]:
        """A vector whose squared length is that of `right` under the inverse of the matrix."""
        pairs = zip(self._forward(right), self.inverse_pivots, strict=True)
        return [x * sqrt(inverse_pivot) for x, inverse_pivot in pairs]

    def _forward(self, right: Sequence[Real]) -> list[Real]:
        x = list(right)
        for i in range(len(x)):
            for j in range(i):
                x[i] = x[i] - self.lower[i][j] * x[j]
        return x

    def inverse(self) -> list[list[Real]]:
        size = len(self.lower)
        return [self.solve([float(i == j) for j in range(size)]) for i in range(size)]


def factorise(matrix: Matrix) -> Factors:
    """Cholesky's method, with bad pivots made positive (Nocedal & Wright 2006, section 3.4)."""
    remainder = [list(row) for row in matrix]
    lower: list[list[Real]] = [[] for _ in matrix]
    inverse_pivots: list[Real] = []
    definite: Flags = True
    for j in range(len(matrix)):
        pivot, floor = remainder[j][j], _SMALLEST_PIVOT * abs(matrix[j][j]) + 1e-100
        definite = definite & (pivot > floor)
        inverse_pivots.append(1.0 / maximum(abs(pivot), floor))
        for i in range(j + 1, len(matrix)):
            lower[i].append(remainder[i][j] * inverse_pivots[j])
            for m in range(j + 1, i + 1):
                remainder[i][m] = remainder[i][m] - lower[i][j] * remainder[m][j]
    return Factors(lower, inverse_pivots, definite)


def dot(left: Sequence[Real], right: Sequence[Real]) -> Real:
    products = [a * b for a, b in zip(left, right, strict=True)]
    return sum(products[1:], products[0])


@np.errstate(all="ignore")
def invert(matrices: Array) -> Array:
    """The inverse of each matrix of an array; NaN where it is not positive definite."""
    factors = factorise(list(matrices.transpose(1, 2, 0)))
    return np.where(np.asarray(factors.definite), factors.inverse(), np.nan).transpose(2, 0, 1)
