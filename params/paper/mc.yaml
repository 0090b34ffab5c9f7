# Plain Monte Carlo at the same tolerances.
# The paper ran 6 and 4 of them; the cached campaign has come as far as `run`.
extends: mlmc.yaml
study:
  method: mc
  tolerances:
    l2: {run: 5}
    w2: {run: 2}
