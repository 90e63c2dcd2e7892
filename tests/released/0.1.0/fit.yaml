# Apart from the other studies, so that no sampling error blurs their results.
question: What do the surveys say of transmission?
model: grouped_model.yaml
time: {end: 4, save_every: 1}
outcomes:
  cases: {total: infection}
figures: {dpi: 50, colourmap: rocket}
thresholds:
  solve_for: {beta: [0, 2]}
calibration:
  fit:
    beta: {uniform: [0.5, 2]}
    gamma: {beta: {mean: 0.3, sd: 0.1}}
  data:
    - title: Survey
      source: Invented
      file: programmes.xlsx
      sheet: survey
      time: visited
      origin: 2020-01-01
      value: positive (%)
      scale: 0.01
      columns: {age: band}
      where: {site: north}
      equals: I/N
      error: {binomial: tested}
    - {rows: {0: 355, 1: 404}, counts: infection, period: 1, reported: 10000, error: {poisson: true}}
    - {rows: {2: 462}, counts: infection, reported: 10000, error: {negative_binomial: 200}}
    - {rows: {1: 0.1, 4: 0.085}, equals: I, error: {normal: 0.005}}
    - {rows: {3: 0.12}, equals: R, error: {lognormal: 0.05}}
  until: 3.5
  starts: 2
  chains: 1
  steps: 600
  draws: 1000
  adopt: true
sweeps:
  posterior:
    draws: 50
    keep_paths: 0
