# Samples of level 0 and of the corrections to levels 1, 2 and 3. Their CPU times are the model of work.
extends: problem.yaml
study:
  kind: verification
  data: synthetic.yaml
  samples: [160, 160, 40, 10]
