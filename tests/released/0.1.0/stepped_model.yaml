extends: model.yaml
parameters:
  omega: {value: 0.05, steps: {2: 0.1}}
