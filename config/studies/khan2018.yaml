question: Where does noise in transmission drive hepatitis B extinct?
model: khan2018
seed: 1
time: {end: 200, save_every: 1}
outcomes:
  cases: {total: infection}

sweeps:
  map:
    title: Noise against transmission
    grid:
      eta: {from: 0, to: 0.95, points: 20}
      beta: {from: 0.05, to: 1, points: 20}
    engine: {kind: sde, dt: 0.02, replicates: 1000}
    extinction: {of: I, below: [1e-3, 1e-6]}

  regimes:
    title: Persistence and extinction
    grid: {eta: [0.4, 0.6, 0.8]}
    time: {end: 600, save_every: 1}
    engine: {kind: sde, dt: 0.01, replicates: 1000}
    extinction: {of: I, below: [1e-3, 1e-6, 1e-12]}
