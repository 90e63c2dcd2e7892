question: Which of the controls of Zeb et al. lowers infection most?
model: zeb_balanced
seed: 1
time: {end: 10, save_every: 0.05}

sweeps:
  printed:
    title: The model as printed
    model: zeb_printed
    time: {end: 0.2, save_every: 0.002}
    engine: {kind: sde, dt: 0.0001, replicates: 200}
  balanced:
    title: The balanced model
    engine: {kind: sde, dt: 0.0005, replicates: 200}
