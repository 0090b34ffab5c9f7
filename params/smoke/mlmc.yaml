extends: problem.yaml
study:
  kind: estimators
  method: mlmc
  data: synthetic.yaml
  verification: verification.yaml
  finest_level: 3
  tolerances:
    l2: {first: 1.4e-3, planned: 7, run: 2, variance_level: 0}
    w2: {first: 1.6e-2, planned: 5, run: 2, variance_level: 1}
