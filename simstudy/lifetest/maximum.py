"""The maximum likelihood estimate: by the fast solver where it is sure, or else patiently."""

import dataclasses

import numpy as np

from simstudy.inference.coordinate import Coordinate
from simstudy.inference.evidence import batches
from simstudy.inference.fits import Array, Fits, Status
from simstudy.inference.newton import Newton
from simstudy.lifetest import fitting, patient_fitting, peaks
from simstudy.lifetest.distributions.natural import InNaturalParameters
from simstudy.lifetest.law import Law
from simstudy.lifetest.samples import Samples


def local_maxima(
    law: Law, solver: str, samples: Samples, size: int, start: Array | None, covariance: bool
) -> Fits:
    """NOT_CONVERGED wherever the fast solver found no maximum that can be written down."""
    if solver == "newton":
        fits = fitting.fit(law, Newton(), samples, size, start, covariance)
    else:
        natural = dataclasses.replace(law, distribution=InNaturalParameters(law.distribution))
        fits = fitting.fit(natural, Coordinate(), samples, size, start, covariance)
    is_lost = (fits.status == Status.OK) & ~patient_fitting.fits_in_doubles(law, fits.estimate)
    fits.status[is_lost] = Status.NOT_CONVERGED
    return fits


def settle(
    law: Law, samples: Samples, fits: Fits, doubtful: Array, start: Array | None = None
) -> None:
    """Fit the `doubtful` samples again, in place. With a `start`, only near its slope."""
    chosen = np.flatnonzero(doubtful)
    for part in batches(len(chosen), patient_fitting.SAMPLES_AT_ONCE):
        rows, slopes = chosen[part], None
        if start is not None and law.effect:
            slopes = law.centred_on(0.0, tuple(start[rows].T))[1][0]
        found = patient_fitting.fit(law, samples, rows, slopes)
        for field, values in zip(fits, found, strict=True):
            if len(field):
                field[rows] = values


def make_highest(law: Law, samples: Samples, fits: Fits, *, is_resample: bool) -> None:
    """Replace, in place, each failed search and each maximum that may not be the highest."""
    has_failed, is_found = fits.status == Status.NOT_CONVERGED, fits.status == Status.OK
    is_highest = peaks.is_highest(law, samples, fits.estimate)
    has_rival = is_highest & peaks.may_lose_to_limit(law, fits)
    if is_resample:
        settle(law, samples, fits, has_rival, fits.estimate)
        settle(law, samples, fits, has_failed | (is_found & ~is_highest))
    else:
        settle(law, samples, fits, has_failed | (is_found & (has_rival | ~is_highest)))
