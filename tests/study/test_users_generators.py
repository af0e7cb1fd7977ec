"""The generators for a user's code are NumPy's own."""

import pickle

import numpy as np
import pytest

from simstudy.study.generators import Generators
from simstudy.study.streams import replication_seeds


@pytest.mark.parametrize("spawn_key", [(), (1,)])
@pytest.mark.parametrize(("count", "has_short_word"), [(3, False), (200, False), (200, True)])
def test_they_draw_spawn_and_pickle_as_numpys_do(spawn_key, count, has_short_word):
    seeds = replication_seeds(1, {"n": 5}, {}, 0, count)
    seeds[2, 1] >>= np.uint64(40 * has_short_word)
    generators = Generators(seeds, spawn_key)
    for row, words in enumerate(seeds):
        ours = generators.fresh(row)
        theirs = np.random.default_rng(np.random.SeedSequence(words, spawn_key=spawn_key))
        for use in (
            lambda rng: rng,
            lambda rng: rng.spawn(2)[1],
            lambda rng: pickle.loads(pickle.dumps(rng)).spawn(1)[0],
            lambda rng: np.random.Generator(np.random.Philox(rng.bit_generator.seed_seq)),
        ):
            assert use(ours).random() == use(theirs).random()
