extends: problem.yaml
solver: {name: exact}
study: {kind: truth, data: synthetic.yaml, level: 2, scramblings: 4, points: 32}
