# Plain Monte Carlo at the same tolerances. As in the paper, the finer ones are planned but not run.
extends: mlmc.yaml
study:
  method: mc
  tolerances:
    l2: {run: 5}
    w2: {run: 2}
