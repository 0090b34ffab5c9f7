# The paper's synthetic event, seen from the receivers that recorded it. The true source is at x 84000, depth 28000.
extends: ../../src/seismlmc/example/problem.yaml
receivers:
  0: {x: 100242}
  1: {x: 112849}
  2: {x: 121724}
search: {x: [70000, 98000], depth: [18000, 36000]}
