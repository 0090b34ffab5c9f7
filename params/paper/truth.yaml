# The expected misfits with no mesh bias. The level sets only the time grid of the misfits.
extends: problem.yaml
solver: {name: exact}
study:
  kind: truth
  data: synthetic.yaml
  level: 3
  scramblings: 16
  points: 512
