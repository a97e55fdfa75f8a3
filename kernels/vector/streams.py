"""Random numbers on lanes: each chain has its own xoshiro128++ stream (Blackman and Vigna 2021).

A stream is a record, so its whole state is saved with the chains and a resumed run repeats exactly.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from salmon_kernels.jit import inline
from salmon_kernels.vector.grids import Record, aligned_zeros
from salmon_kernels.vector.lane_math import exp, log, sine, sqrt
from salmon_kernels.vector.lanes import Lanes, convert, count, where

_WORDS = ("word0", "word1", "word2", "word3")


def new_stream(seed: int, block: int, real: DTypeLike, width: int) -> NDArray[Any]:
    """The streams of one block, as an array of one record. Seed, block and lane are hashed together."""
    fields = [(word, np.uint32, (width,)) for word in _WORDS]
    stream = aligned_zeros(1, np.dtype([*fields, ("precision", real, (width,))]))
    for lane in range(width):
        words = np.random.SeedSequence(seed, spawn_key=(block, lane)).generate_state(len(_WORDS))
        for name, word in zip(_WORDS, words, strict=True):
            stream[name][0, lane] = word
    return stream


@inline
def bits(stream: Record) -> Lanes:
    """The next 32 bits."""
    a, b, c, d = stream.word0, stream.word1, stream.word2, stream.word3
    total = a + d
    c ^= a
    d ^= b
    stream.word0 = a ^ d
    stream.word1 = b ^ c
    stream.word2 = c ^ (b << 9)
    stream.word3 = (d << 11) | (d >> 21)
    return ((total << 7) | (total >> 25)) + a


@inline
def uniform(stream: Record) -> Lanes:
    """Uniform between 0 and 1. It is never 0; in single precision it may round to 1."""
    return convert(bits(stream) >> 1, stream.precision) * 2.0**-31 + 2.0**-32


@inline
def normal(stream: Record) -> Lanes:
    """Standard normal, by the method of Box and Muller."""
    radius = sqrt(-2.0 * log(uniform(stream)))
    return radius * sine(math.pi * (uniform(stream) - 0.5))


@inline
def bactrian(stream: Record) -> Lanes:
    """A symmetric step of about unit size that is never tiny: 0.5 to 1.5, to either side."""
    centred = 2.0 * uniform(stream) - 1.0
    return centred + where(centred < 0.0, 0.0 * centred - 0.5, 0.5)


@inline
def log_gamma_draw(stream: Record, shape: Lanes) -> Lanes:
    """The logarithm of a Gamma(shape, 1) draw, by the method of Marsaglia and Tsang (2000).

    It draws with the shape raised by one and scales back, which holds for every positive shape.
    """
    result = log(uniform(stream)) / shape
    centre = shape + 2.0 / 3.0 + 0.0 * result
    spread = 1.0 / sqrt(9.0 * centre)
    waiting = where(centre > 0.0, 1.0 + 0.0 * spread, 0.0)  # A NaN or infinite shape must not loop for ever.
    while count(waiting > 0.0):
        z = normal(stream)
        log_cube = 3.0 * log(1.0 + spread * z)
        accepted = log(uniform(stream)) < 0.5 * z * z + centre * (1.0 - exp(log_cube) + log_cube)
        accepted = accepted & (waiting > 0.0)
        result = where(accepted, result + log(centre) + log_cube, result)
        waiting = where(accepted, 0.0, waiting)
    return result
