extends: problem.yaml
study: {kind: verification, data: synthetic.yaml, samples: [8, 6, 3]}
