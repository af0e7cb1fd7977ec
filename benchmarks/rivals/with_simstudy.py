"""simstudy's batch fit by Newton's method alone, since the rivals too stop at a local maximum."""

from rivals.batches import generate
from simstudy.lifetest.maximum import local_maxima


def prepare(batch):
    law, samples = batch.test.law, generate(batch.test, batch.truth, batch.seeds)
    return lambda: local_maxima(law, "newton", samples, batch.size, None, covariance=False).estimate
