extends: problem.yaml
prior: null
study: {kind: attenuation, data: synthetic.yaml, levels: [0, 1]}
