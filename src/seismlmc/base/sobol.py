"""Random points in the unit cube, fixed by name: a seed, a stream, a level and a number.

Stored samples were drawn by these rules, so the points must never change.
"""

import hashlib
from functools import lru_cache

import numpy as np

from seismlmc.base.arrays import Floats

SOBOL = "sobol"  # a stream whose name starts so is one scrambling of the Sobol sequence
INTERLEAVED = "rqmc"  # and one that starts so takes turns among several scramblings; any other is plain random
SCRAMBLINGS = 16  # input n of an interleaved stream is point n // SCRAMBLINGS of scrambling n % SCRAMBLINGS
_BLOCK = 256
_MAX_DIMENSION = 21201  # of SciPy's direction numbers


def named_generator(seed: int, stream: str, *numbers: int) -> "np.random.Generator":
    """A generator that is independent of that of any other name."""
    words = np.frombuffer(hashlib.sha256(stream.encode()).digest()[:16], "<u4").tolist()
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(*words, *numbers))))


def point(seed: int, stream: str, level: int, number: int, dimension: int) -> Floats:
    """The point of one sample."""
    if stream.startswith(INTERLEAVED):
        number, turn = divmod(number, SCRAMBLINGS)
        stream = _scrambling(stream, turn)
    if not _is_sobol(stream, dimension):
        return named_generator(seed, stream, level, number).random(dimension)
    block, row = divmod(number, _BLOCK)
    found: Floats = _block(seed, stream, level, dimension, block)[row]
    return found


def points(seed: int, stream: str, level: int, count: int, dimension: int) -> Floats:
    """The first `count` points of a stream as [number, dimension]: what `point` gives, but all at once."""
    if stream.startswith(INTERLEAVED):
        rows, turns = -(-count // SCRAMBLINGS), range(min(count, SCRAMBLINGS))
        scramblings = [points(seed, _scrambling(stream, turn), level, rows, dimension) for turn in turns]
        return np.stack(scramblings, axis=1).reshape(-1, dimension)[:count]
    if not _is_sobol(stream, dimension):
        return np.array([point(seed, stream, level, number, dimension) for number in range(count)])
    if count <= _BLOCK:
        return _block(seed, stream, level, dimension, 0)[:count]
    return _sobol(seed, stream, level, dimension, 0, 2 ** (count - 1).bit_length())[:count]


def _scrambling(stream: str, turn: int) -> str:
    return f"{SOBOL}-{stream}-{turn}"


def _is_sobol(stream: str, dimension: int) -> bool:
    return stream.startswith(SOBOL) and 0 < dimension <= _MAX_DIMENSION


@lru_cache(maxsize=128)
def _block(seed: int, stream: str, level: int, dimension: int, block: int) -> Floats:
    return _sobol(seed, stream, level, dimension, block * _BLOCK, _BLOCK)


def _sobol(seed: int, stream: str, level: int, dimension: int, start: int, count: int) -> Floats:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimension, rng=named_generator(seed, stream, level))
    if start:
        engine.fast_forward(start)
    found: Floats = engine.random(count) + 2.0**-31  # the middle of its cell, so never 0
    return found
