# Plain Monte Carlo at the same tolerances.
extends: mlmc.yaml
study:
  method: mc
  tolerances:
    l2: {run: 6}
    w2: {run: 4}
