"""Maximise a function of one variable that may have several peaks, kinks and cliffs.

The caller evaluates the function, `record`s the value, and asks for the `next_point` until that
is NaN. A history has a row for each point, in order: the point, the value, and the caller's notes.
"""

import math

from audit_compiling import compiled

WORST = -1e300  # stands for a point that is impossible, or that cannot be evaluated
_GOLDEN = 0.381966


@compiled
def record(history, size, point, value, first_note, second_note, third_note):
    i = size
    while i > 0 and history[i - 1, 0] > point:
        for column in range(5):
            history[i, column] = history[i - 1, column]
        i -= 1
    history[i, 0], history[i, 1] = point, value if value > WORST else WORST
    history[i, 2], history[i, 3], history[i, 4] = first_note, second_note, third_note
    return size + 1


@compiled
def best_row(history, size):
    best = 0
    for i in range(size):
        if history[i, 1] > history[best, 1]:
            best = i
    return best


@compiled
def next_point(history, size, turn, low, high, precision, floor):
    """The next point near a peak that is not yet known to `precision`.

    A peak far under `floor` cannot matter, and needs only a few digits.
    """
    if size == 1 or size == len(history):
        return math.nan
    last = size - 1
    if history[best_row(history, size), 1] == WORST:
        width = history[last, 0] - history[0, 0]
        if history[last, 0] < high and turn < 8:
            return min(history[last, 0] + 2 * width, high)
        if history[0, 0] > low and turn < 12:
            return max(history[0, 0] - width / 4, low)
        return math.nan
    for i in range(size):
        value = history[i, 1]
        if (i > 0 and value <= history[i - 1, 1]) or (i < last and value < history[i + 1, 1]):
            continue
        if value == WORST:
            continue
        tolerance = precision + 1e-4 * max(floor - value, 0.0)
        if i == 0:
            point = _at_an_end(history, 0, 1, low, tolerance)
        elif i == last:
            point = _at_an_end(history, last, last - 1, high, tolerance)
        else:
            point = _between_neighbours(history, size, i, turn, tolerance)
        if not math.isnan(point):
            return point
    return math.nan


@compiled
def _at_an_end(history, end, neighbour, limit, tolerance):
    point, gap = history[end, 0], history[end, 0] - history[neighbour, 0]
    if point != limit:
        return min(point + 2.5 * gap, limit) if gap > 0 else max(point + 2.5 * gap, limit)
    if history[end, 1] - history[neighbour, 1] < tolerance or abs(gap) < 1e-13 * abs(point):
        return math.nan
    return point - 0.01 * gap if abs(gap) > 1e-100 else math.nan


@compiled
def _between_neighbours(history, size, i, turn, tolerance):
    point, value = history[i, 0], history[i, 1]
    left, right = point - history[i - 1, 0], history[i + 1, 0] - point
    # A concave function lies under its chords' extensions, which bounds what is left to gain.
    gain = max(
        (value - history[i - 1, 1]) * right / left, (value - history[i + 1, 1]) * left / right
    )
    if gain < tolerance or min(left, right) < 2e-15 * abs(point) or left + right < 1e-100:
        return math.nan
    wider = right if right > left else -left
    golden = point + _GOLDEN * wider
    if turn > 10 and turn % 2 == 1:
        return golden
    # The parabola goes through the three highest points in a row.
    first = i - 1
    if i > 1 and history[i - 2, 1] > history[i + 1, 1]:
        first = i - 2
    elif i + 2 < size and history[i + 2, 1] > history[i - 1, 1]:
        first = i
    a, b, c = history[first, 0], history[first + 1, 0], history[first + 2, 0]
    rise = (history[first + 1, 1] - history[first, 1]) / (b - a)
    bend = (rise - (history[first + 2, 1] - history[first + 1, 1]) / (c - b)) / (c - a)
    step = 0.5 * (a + b) + 0.5 * rise / bend - point
    if not (0 < bend < math.inf and -0.9 * left < step < 0.9 * right):
        return golden
    shortest = max(0.5 * math.sqrt(tolerance / bend), 1e-3 * min(left, right), 4e-15 * abs(point))
    if abs(step) < shortest:
        step = math.copysign(min(shortest, 0.5 * abs(wider)), wider)
    return point + step
