"""From parameters to estimands, with the delta method for their covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled.jet import Jet, Real, variables
from simstudy.inference.experiment import Estimands, OfParameters


@np.errstate(all="ignore")
def estimands(functions: Sequence[OfParameters], parameters: Array) -> Array:
    if not functions:
        return parameters
    columns = tuple(np.ascontiguousarray(parameters.T))
    values = np.column_stack([*columns, *(function(columns) for function in functions)])
    return np.where(np.isnan(parameters[:, :1]), np.nan, values)


@np.errstate(all="ignore")
def covariances(functions: Sequence[OfParameters], parameters: Array, covariance: Array) -> Array:
    if not functions:
        return covariance
    jets = _variables(parameters)
    jacobian = _jacobian([*jets, *(function(jets) for function in functions)], parameters.shape)
    # Not matmul, whose rounding may depend on how many rows there are.
    half = (jacobian[:, :, None] * covariance[:, None]).sum(axis=-1)
    result: Array = (half[:, :, None] * jacobian[:, None]).sum(axis=-1)
    return result


@np.errstate(all="ignore")
def standard_errors(
    functions: Sequence[OfParameters],
    parameters: Array,
    covariance: Array,
    root: Array | None = None,
) -> Array:
    """`root` is as in `Fits`."""
    errors: Array = np.sqrt(covariance.diagonal(0, 1, 2))
    if not functions:
        return errors
    jets = _variables(parameters)
    jacobian = _jacobian([function(jets) for function in functions], parameters.shape)
    return np.column_stack([errors, _propagated(jacobian, covariance, root)])


@np.errstate(all="ignore")
def linked_estimands(model: Estimands, parameters: Array) -> Array:
    """Each on the scale of its link, where it is finite even if its value rounds to 0 or 1."""
    values = np.column_stack(_linked(model, tuple(np.ascontiguousarray(parameters.T))))
    return np.where(np.isnan(parameters[:, :1]), np.nan, values)


@np.errstate(all="ignore")
def linked_standard_errors(
    model: Estimands, parameters: Array, covariance: Array, root: Array | None = None
) -> Array:
    jacobian = _jacobian(_linked(model, _variables(parameters)), parameters.shape)
    return _propagated(jacobian, covariance, root)


@dataclass(frozen=True)
class PointEstimates:
    """Rows of estimated parameters. Each result has a column for every estimand of the model."""

    model: Estimands
    parameters: Array
    covariance: Array
    root: Array | None = None  # as in `Fits`

    @cached_property
    def values(self) -> Array:
        return estimands(self.model.functions, self.parameters)

    @cached_property
    def se(self) -> Array:
        return standard_errors(self.model.functions, self.parameters, self.covariance, self.root)

    @cached_property
    def linked(self) -> Array:
        return linked_estimands(self.model, self.parameters)

    @cached_property
    def linked_se(self) -> Array:
        return linked_standard_errors(self.model, self.parameters, self.covariance, self.root)

    @np.errstate(all="ignore")
    def changes_in_functions(self, rows: Array, parameters: Array) -> Array:
        """The model's functions at each row of `parameters`, less their values in `rows` here."""
        size, links = parameters.shape[1], self.model.links
        changes = np.empty((len(rows), len(links) - size))
        if changes.size:
            linked = linked_estimands(self.model, parameters)
            for i in range(size, len(links)):
                changes[:, i - size] = links[i].difference(
                    linked[:, i].copy(), self.linked[rows, i]
                )
        return changes


def _linked(model: Estimands, parameters: tuple[Real, ...]) -> list[Real]:
    own = [link.apply(each) for link, each in zip(model.links, parameters, strict=False)]
    return [*own, *(function(parameters) for function in model.linked_functions)]


def _variables(parameters: Array) -> tuple[Jet, ...]:
    return variables(np.ascontiguousarray(parameters.T), order=1)


def _jacobian(jets: Sequence[Jet], shape: tuple[int, ...]) -> Array:
    """(sample, jet, parameter). An infinite value has no derivative."""
    count, size = shape
    jacobian = np.empty((count, len(jets), size))
    for row, jet in enumerate(jets):
        for column in range(size):
            jacobian[:, row, column] = np.where(np.isinf(jet.value), np.nan, jet.derivative(column))
    return jacobian


def _propagated(jacobian: Array, covariance: Array, root: Array | None) -> Array:
    """The root of g' V g for each gradient g, even where g' V g would under- or overflow."""
    spread = np.sqrt(covariance.diagonal(0, 1, 2))[:, None]
    # Dividing by a power of two changes no digit.
    _, exponent = np.frexp(np.abs(jacobian * spread).max(axis=-1))
    scaled = np.ldexp(jacobian, -exponent[..., None])
    half = (scaled[:, :, None] * covariance[:, None]).sum(axis=-1)
    variance = (half * scaled).sum(axis=-1)
    if root is not None and (has_root := ~np.isnan(root[:, 0, 0])).any():
        whitened = (scaled[has_root, :, :, None] * root[has_root, None]).sum(axis=-2)
        variance[has_root] = (whitened * whitened).sum(axis=-1)
    errors: Array = np.ldexp(np.sqrt(variance), exponent)
    return errors
