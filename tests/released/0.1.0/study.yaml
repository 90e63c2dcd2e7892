question: What do noise and vaccination do?
model: model.yaml
seed: 7
parameters: {gamma: {value: 0.25}}
initial: {R: 0.05, S: 0.85}
time: {start: 0, end: 4, save_every: 1}
outcomes:
  cases: {total: infection}
  late: {total: infection, from: 2}
  usual: {mean: I/N}
  peak: {max: I}
  left: {final: S}
figures: {dpi: 50, font_size: 6, colourmap: mako}
thresholds:
  solve_for: {beta: [0, 2], nu: [0, 1]}

sweeps:
  portraits:
    model: model.yaml
    starts: {count: 2, spread: 2}
    engine: {kind: ode, rtol: 1e-10}
    outcomes: {peak: {max: I}}
  noise:
    title: Noise in transmission
    seed: 3
    grid:
      eta: {from: 0.2, to: 0.8, points: 2, scale: log}
      initial_I: {values: [0.05]}
    engine: {kind: sde, scheme: positive, boundary: none, dt: 0.05, replicates: 8, step_check: true}
    keep_paths: 2
    burn_in: 1
    extinction: {of: I, below: [0.04, 1e-3]}
    equilibria: true
    expected:
      growth: beta*0.85 - gamma - mu
      I: initial_I*exp(growth*t)
  # Coarse steps and strong noise, so that paths do reach the boundary.
  reflected:
    points: points.csv
    engine: {kind: sde, scheme: euler, boundary: reflect, dt: 0.25, replicates: 8, step_check: false}
    keep_paths: all
    equilibria: false
  village:
    points: {slow: {beta: 0.6}}
    parameters: {nu: 0}
    initial: {I: 0.05}
    time: {end: 6, save_every: 2}
    engine: {kind: jump, size: 40, replicates: 8}
    keep_paths: 1

bifurcations:
  transmission:
    model: model.yaml
    seed: 1
    parameters: {nu: 0.1}
    initial: {I: 0.2}
    time: {end: 2}
    outcomes: {peak: {max: I}}
    along: {beta: {from: 0.2, to: 1.4, points: 3, scale: linear}}

sensitivity:
  shares:
    title: Parameters against noise
    method: sobol
    samples: 16
    second_order: true
    vary: {beta: [0.5, 1.5], eta: {uniform: [0.1, 0.6]}}
    of: [cases, growth_rate]
    engine: {kind: sde, scheme: srk, dt: 0.25, replicates: 4}
    burn_in: 1
    extinction: {of: I, below: 0.05}
  screening:
    model: model.yaml
    seed: 2
    parameters: {omega: 0.1}
    initial: {I: 0.2}
    time: {end: 2}
    outcomes: {peak: {max: I}}
    method: morris
    samples: 4
    vary: [beta, nu]
    of: peak
    engine: {kind: sde, scheme: auto, dt: 0.25, replicates: 2}
  ranks:
    method: prcc
    samples: 24
    vary:
      beta: {lognormal: {meanlog: 0, sdlog: 0.2}}
      gamma: {beta: {a: 6, b: 14}}
      mu: {gamma: {shape: 25, scale: 0.004}}
      nu: {normal: {mean: 0.05, sd: 0.05}, truncate: true}
      omega: {loguniform: [0.01, 0.1]}
      Lambda: {triangular: [0.08, 0.1, 0.13]}
      initial_I: {normal: {mean: 0.1, sd: 0.05}, cut_to_bounds: true}
    # Undefined at some points, which a table of its own then lists.
    outcomes: {margin: {final: sqrt(beta - 0.75)*I}}
    of: [R0, margin]
    over_time: [I]

strategies:
  # With noise so strong that the replay reaches its boundary.
  campaign: {nu: {value: 0.4, from: 1, ramp: 1, until: 3}, eta: 4}
  best: {nu: optimal}
  protective: {nu: {optimal: true, bounds: [0, 0.5]}}
control:
  minimise: I + w*nu^2
  terminal: I
  budget: {of: nu, at_most: 0.5}
  weights: {w: 0.5}
  sweep: {w: [2]}
  from: 1
  intervals: 12
  for:
    protective: {maximise: R - nu^2, terminal: R/2, budget: {of: nu, at_most: 5}}
economics:
  comparator: campaign
  from: 1
  discount: {costs: 0.05, effects: 3%}
  costs:
    vaccination: {gamma: {mean: 30, sd: 5}}
    infection: {value: 20, lognormal: {mean: 22, sd: 4}}
    recovery: {triangular: [1, 2, 4]}
    births: {loguniform: [1, 2]}
    I: {normal: {mean: 20, sd: 10}, truncate: [0, 50]}
    nu: {normal: {mean: 2, sd: 1}, cut_to_bounds: true}
  utilities: {S: 1, I: {beta: {mean: 0.7, sd: 0.05}}, R: {uniform: [0.9, 1]}}
  willingness_to_pay: {from: 0, to: 500, points: 3}
  vary: {beta: {uniform: [1, 1.4]}}
  draws: 8
  caveat: Every price is invented.
target: {title: Susceptible, of: S/N, below: [50%, 1%]}
replay:
  engine: {kind: sde, scheme: milstein, boundary: absorb, dt: 0.25, replicates: 8}
  extinction: {of: I, below: 0.1}

claims:
  - claim: R0 has its closed form
    model: model.yaml
    parameters: {nu: 0}
    let: {leaving: gamma + mu}
    computed: {table: thresholds, value: R0, take: only}
    printed: beta/leaving
    tolerance: 1e-6
  - claim: The endemic state is stable
    computed: {table: equilibria, value: leading_eigenvalue, where: {kind: endemic}}
    above: -1
    below: 0
  - claim: There are three equilibria
    computed: {table: equilibria, value: I, take: count}
    printed: 3
    within: 0.5
  - claim: The mean path lies between the extremes
    computed: {table: noise_paths, value: I, take: mean}
    above: {table: noise_paths, value: I, take: min}
    below: {table: noise_paths, value: I, take: max}
