extends: problem.yaml
study:
  kind: reference
  data: synthetic.yaml
  verification: verification.yaml
  mlmc: mlmc.yaml
  mc: mc.yaml
  pool: [36, 8, 3]
  coarsest_level: {l2: 0, w2: 1}
  resamples: 20
