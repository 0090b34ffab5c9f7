extends: problem.yaml
study: {kind: landscape, data: synthetic.yaml, spacings: [5000, 2500], level: 0, samples: 3}
