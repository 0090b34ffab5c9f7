# An Earth that is not flat: a sedimentary basin under R2, uncertain in every property, and small-scale structure.
# The data is the example's, from a flat Earth. Try:
#   seismlmc estimate params/examples/basin.yaml --quantity l2 --tol 5%
extends: ../../src/seismlmc/example/problem.yaml
earth:
  bodies:
    - {x: [102500, 115000], depth: [0, 5000], density: 2200, vs: 2400, vp: 4300, q_mu: 80}
prior:
  bodies:
    0:
      vs: {distribution: normal, sd: 150}
      density: {distribution: uniform, range: [2000, 2400]}
      q_mu: {distribution: lognormal, sd: 0.3}
  field: {covariance: von_karman, hurst: 0.3, strength: 0.03, length_x: 15000, length_depth: 5000}
