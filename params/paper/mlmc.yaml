# One independent MLMC estimator for each tolerance. Each tolerance is the one before over sqrt(2).
extends: problem.yaml
study:
  kind: estimators
  method: mlmc
  data: synthetic.yaml
  verification: verification.yaml
  finest_level: 5
  tolerances:
    l2: {first: 4.650e-4, planned: 10, run: 10, variance_level: 0}
    w2: {first: 1.920e-2, planned: 9, run: 8, variance_level: 1}
