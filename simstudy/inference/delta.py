"""From parameters to estimands, with the delta method for their covariance."""

from collections.abc import Sequence

import numpy as np

from simstudy.compiled.jet import variables
from simstudy.inference.experiment import Function
from simstudy.inference.fits import Array


@np.errstate(all="ignore")
def estimands(functions: Sequence[Function], parameters: Array) -> Array:
    if not functions:
        return parameters
    columns = tuple(np.ascontiguousarray(parameters.T))
    values = np.column_stack([*columns, *(function(columns) for function in functions)])
    return np.where(np.isnan(parameters[:, :1]), np.nan, values)


@np.errstate(all="ignore")
def covariances(functions: Sequence[Function], parameters: Array, covariance: Array) -> Array:
    if not functions:
        return covariance
    count, size = parameters.shape
    jets = variables(np.ascontiguousarray(parameters.T), order=1)
    jacobian = np.empty((count, size + len(functions), size))
    for row, jet in enumerate([*jets, *(function(jets) for function in functions)]):
        for column in range(size):
            jacobian[:, row, column] = np.where(np.isinf(jet.value), np.nan, jet.derivative(column))
    # Not matmul, whose rounding may depend on how many rows there are.
    half = (jacobian[:, :, None] * covariance[:, None]).sum(axis=-1)
    result: Array = (half[:, :, None] * jacobian[:, None]).sum(axis=-1)
    return result


@np.errstate(invalid="ignore")
def standard_errors(functions: Sequence[Function], parameters: Array, covariance: Array) -> Array:
    errors: Array = np.sqrt(covariances(functions, parameters, covariance).diagonal(0, 1, 2))
    return errors
