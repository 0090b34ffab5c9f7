# Expected misfits against 41 data sets whose source is shifted: two nested grids of 5 by 5, with these spacings in m.
# The paper gives neither its shifts nor its level and samples, so these are our choice.
extends: problem.yaml
study:
  kind: landscape
  data: synthetic.yaml
  spacings: [5000, 2500]
  level: 1
  samples: 64
