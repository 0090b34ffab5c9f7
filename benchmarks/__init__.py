"""Measurements of speed, memory and calibration. Run one with `python -m benchmarks.NAME`."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(ROOT / "tests"))  # the NumPy twin and the models with known answers
