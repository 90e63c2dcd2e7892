question: Whom should a programme reach?
model: grouped_model.yaml
parameters:
  size: {table: {file: ages.csv, value: people, columns: {age: band}, scale: 0.0012}}
  mu: {value: 0.09, steps: {1: 0.08}}
  Lambda: {linear: {0: 0.1, 4: 0.12}}
time: {end: 4, save_every: 1}
outcomes:
  by_age: {total: infection, by: age}
figures: {dpi: 50, colourmap: cividis}
sweeps:
  town:
    grid: {seed: [1]}
    engine: {kind: diffusion, size: 500, dt: 0.05, replicates: 8}
    keep_paths: 1
strategies:
  usual: {}
  programme:
    nu: {table: {file: ages.csv, value: offered, columns: {age: band}}}
    screened: {steps: {1: 0.5, 3: 0.9}}
    treated: {linear: {1: 0.3, 2: 0.8}}
economics:
  comparator: usual
  discount: 3%
  costs: {vaccination: 30, screened: 2, I: 10}
  burden: {I: 0.2, death_I: 10}
