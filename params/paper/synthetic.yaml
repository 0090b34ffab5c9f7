# The data that every study is measured against: one fixed Earth, and receivers 5 km farther from the source.
extends: problem.yaml
earth:
  layers:
    0: {density: 2439.9, vs: 3498.0, vp: 5737.7}
    1: {density: 2715.8, vs: 3654.9, vp: 6346.0}
    2: {density: 2747.1, vs: 3690.9, vp: 6568.5}
    3: {density: 2562.0, vs: 4045.0, vp: 7038.2}
    4: {density: 2862.8, vs: 4491.8, vp: 7647.2}
    5: {density: 2862.0, vs: 4691.5, vp: 7753.4}
    6: {density: 2809.7, vs: 4969.8, vp: 8790.9}
source: {x: 84000}
receivers:
  0: {x: 100242}
  1: {x: 112849}
  2: {x: 121724}
prior: null
# The exact solver is the limit of the paper's level 5. For a mesh, name its solver here and set `level` below.
solver: {name: exact, accuracy: 1.0e-6}
study:
  kind: synthetic
  level: 0
  rate: 160        # samples a second
  noise: 2.5e-3    # standard deviation, in m
  seed: 0
