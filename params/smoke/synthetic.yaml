extends: problem.yaml
source: {x: 84000}
prior: null
solver: {name: exact}
study: {kind: synthetic, rate: 20, noise: 2.5e-3}
