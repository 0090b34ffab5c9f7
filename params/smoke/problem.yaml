# The paper's problem with a longer wave and a shorter record, so that every study takes seconds.
extends: ../paper/problem.yaml
source: {pulse: {frequency: 0.5}}
time: {start: -2.4, end: 10}
mesh: {element_size: 5000, time_step: 0.05}
solver:
  specfem: {box: {x: [50000, 145000], depth: 65000}, ranks: [2]}
