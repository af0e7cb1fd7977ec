"""simstudy's batch fit by Newton's method alone, since the rivals too stop at a local maximum."""

from rivals.batches import generate
from simstudy.inference.solvers.newton import Newton
from simstudy.lifetest.maximum import local_maxima


def prepare(batch):
    model, samples = batch.test.model, generate(batch.test, batch.truth, batch.seeds)
    return lambda: (
        local_maxima(model, Newton(), samples, batch.size, None, covariance=False).estimate
    )
