"""A random generator for each lane: Doty-Humphrey's SFC64, bit for bit as NumPy has it."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simstudy.compiled import approximations
from simstudy.compiled.jet import Real
from simstudy.compiled.vector import Vector

Words: TypeAlias = Any  # unsigned 64-bit integers, as an array or as compiled lanes

_WARM_UP = 18  # rounds after which seeds that differ in one bit give unrelated streams


class Generator(NamedTuple):
    a: Words
    b: Words
    c: Words
    counter: Words


def seeded(a: Words, b: Words, c: Words) -> Generator:
    generator = Generator(a, b, c, (a & 0) + 1)
    for _ in range(_WARM_UP):
        generator, _bits = next_bits(generator)
    return generator


def next_bits(generator: Generator) -> tuple[Generator, Words]:
    a, b, c, counter = generator
    bits = a + b + counter
    return Generator(b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + bits, counter + 1), bits


def next_exponential(generator: Generator) -> tuple[Generator, Real]:
    """A standard exponential, by inversion."""
    generator, uniform = next_uniform(generator)
    log = approximations.log_of_ordinary if isinstance(uniform, Vector) else np.log
    return generator, -log(uniform)


def next_uniform(generator: Generator) -> tuple[Generator, Real]:
    """A number strictly between 0 and 1."""
    generator, bits = next_bits(generator)
    one_to_two = ((bits >> 12) | 0x3FF0000000000000).view(float)
    return generator, one_to_two - (1.0 - 2.0**-53)
