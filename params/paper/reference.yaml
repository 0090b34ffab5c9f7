# Every sample of the three runs below, filled up to at least `pool` on levels 0 to 3.
extends: problem.yaml
study:
  kind: reference
  data: synthetic.yaml
  verification: verification.yaml
  mlmc: mlmc.yaml
  mc: mc.yaml
  pool: [19045, 5608, 351, 4]
  coarsest_level: {l2: 0, w2: 1}
  resamples: 100
