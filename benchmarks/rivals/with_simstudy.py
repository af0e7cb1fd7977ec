"""simstudy's batch fit, which studies use."""

from rivals.batches import generate


def prepare(batch):
    samples = generate(batch.test, batch.truth, batch.seeds)
    return lambda: batch.test.fit(samples, batch.size, covariance=False).estimate
