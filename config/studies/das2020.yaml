question: Is the endemic state of Das et al. robust to additive noise?
model: das2020
seed: 1
time: {end: 2000, save_every: 5}

sweeps:
  figure2:
    title: Fig. 2

  figures3to5:
    title: Figs 3 to 5
    parameters: {b: 5, gamma: 8, delta: 5, alpha: 10}
    points:
      Fig. 3: {k: 1, xi: 0.02}
      Figs 4 and 5 left: {k: 0.001, xi: 0.02}
      Fig. 5 right: {k: 0.001, xi: 0.002}
    time: {end: 500, save_every: 1}

  figure6:
    title: Fig. 6
    grid: {s: [0.5, 1]}
    engine: {kind: sde, dt: 0.1, replicates: 1000}
