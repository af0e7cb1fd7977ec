"""Two invented life tests."""

import pandas as pd

import simstudy

CONSTANT = pd.DataFrame(
    [
        (812.5, 1, 1, 60),
        (1490.0, 1, 1, 60),
        (1875.25, 1, 1, 60),
        (2000.0, 0, 5, 60),
        (240.0, 1, 1, 90),
        (415.5, 1, 2, 90),
        (500.0, 0, 1, 90),
        (690.0, 1, 1, 90),
        (930.75, 1, 1, 90),
        (1000.0, 0, 2, 90),
    ],
    columns=["time", "event", "count", "stress"],
)
STEPPED = pd.DataFrame(
    {
        "time": [2.1, 5.5, 8.0, 10.0, 10.0, 10.7, 11.9, 12.4, 14.2, 15.0],
        "event": [1, 1, 1, 1, 0, 1, 1, 1, 1, 0],
        "count": [1, 1, 1, 1, 4, 1, 2, 1, 1, 7],
    }
)
STEPS = pd.DataFrame({"start": [0, 10], "end": [10, 15], "stress": [1.0, 2.0]})


def quick(data, steps=None, **options):
    return simstudy.fit(data, steps, **{"distribution": "weibull", "intervals": []} | options)
