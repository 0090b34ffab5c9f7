"""What the drawing of Sobol points and their statistics must agree on."""

SCRAMBLINGS = 16  # input n of an interleaved stream is point n // SCRAMBLINGS of scrambling n % SCRAMBLINGS
