extends: problem.yaml
solver: {name: exact}
study:
  kind: conventions
  data: synthetic.yaml
  fixed_earth: attenuation.yaml
  level: 1
  points: 16
  noise_draws: 3
  variants: [{name: all three}, {name: symmetric tensor, mimic_specfem_2017: false}]
