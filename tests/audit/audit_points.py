"""The oracle's log-likelihood and quantities at given points, in its own coordinates."""

import numpy as np
from audit_compiling import compiled
from audit_likelihood import at_location, log_multiplier, score_of, set_scale, set_slope
from audit_quantities import Formula, evaluate


@compiled
def evaluate_points(rows, model, anchors, points, formulas):
    """For each point the log-likelihood, then the value of each row of `formulas`."""
    values = np.empty((len(points), 1 + len(formulas)))
    for i in range(len(points)):
        slope, shape, scale, location = points[i, 0], points[i, 1], points[i, 2], points[i, 3]
        ages = set_slope(rows, model, slope, anchors)
        constant = set_scale(rows, model, ages, shape, scale)
        values[i, 0] = constant + at_location(rows, model, slope, shape, location)[0]
        for j in range(len(formulas)):
            formula = Formula(int(formulas[j, 0]), formulas[j, 1], formulas[j, 2], formulas[j, 3])
            values[i, 1 + j] = evaluate(formula, model, ages, shape, scale, location)
    return values


@compiled
def sensitivity_to_times(rows, model, ages, shape, scale):
    """The sum over failures of the change in z for a relative change in the clock time."""
    log_multiple, total = log_multiplier(model, shape, scale), 0.0
    for i in range(len(rows)):
        row = rows[i]
        if row.failed:
            _, log_derivative = score_of(model, ages, log_multiple, 1.0, row.log_age, row.position)
            log_speed = 0.0 if model.on_hazard else -ages.slope * row.x
            total += row.count * abs(row.time) * np.exp(log_derivative + log_speed)
    return total
