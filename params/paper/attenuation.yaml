# One fixed Earth, solved with and without attenuation.
extends: problem.yaml
earth:
  layers:
    0: {density: 2333.8, vs: 3789.8, vp: 6503.4}
    1: {density: 2539.0, vs: 3562.3, vp: 6117.5}
    2: {density: 2416.8, vs: 3726.8, vp: 6157.8}
    3: {density: 2521.5, vs: 3724.4, vp: 6176.2}
    4: {density: 2793.1, vs: 4062.9, vp: 7228.6}
    5: {density: 2822.0, vs: 4422.7, vp: 7602.2}
    6: {density: 2811.9, vs: 4612.2, vp: 7733.8}
prior: null
study:
  kind: attenuation
  data: synthetic.yaml
  levels: [1, 2]
