"""The compiled kernels, and the choice of vector instructions."""

import os

from seismlmc.base.errors import InputError
from seismlmc.solvers.native import _kernels


def vector_paths() -> tuple[str, ...]:
    """The instruction sets that this processor can run, fastest first."""
    return _kernels.vector_paths()


def vector_path() -> str:
    """The instruction set in use: the fastest, unless SEISMLMC_VECTOR names another."""
    paths = vector_paths()
    chosen = os.environ.get("SEISMLMC_VECTOR", "").lower() or paths[0]
    if chosen not in paths:
        raise InputError(f"SEISMLMC_VECTOR: this processor runs {', '.join(paths)}, not {chosen}")
    return chosen
