"""The compiled kernels. Everything else is declared in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup

NATIVE = Path("src/seismlmc/solvers/native")

setup(
    ext_modules=[
        Extension(
            "seismlmc.solvers.native._kernels",
            sources=sorted(str(path) for path in NATIVE.glob("*.c")),
            depends=sorted(str(path) for path in NATIVE.glob("*.h")),
            # Fused multiply-adds are written out, so that every vector path rounds alike.
            extra_compile_args=["-std=gnu11", "-O2", "-g0", "-ffp-contract=off", "-fno-math-errno"],
            py_limited_api=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
