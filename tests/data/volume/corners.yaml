# The source is 1.1 km from the edge of a buried body, and receiver A stands on the side of a basin.
extends: flat.yaml
earth:
  bodies:
    - {x: [6000, 18000], y: [0, 15000], depth: [0, 4000], vp: 3100, vs: 1700, density: 2100}
    - {x: [-8000, 0], y: [-12000, -2000], depth: [4000, 10000], vp: 3800, vs: 2100, density: 2300}
