extends: mlmc.yaml
study:
  method: mc
  tolerances: {l2: {run: 1}, w2: {run: 1}}
