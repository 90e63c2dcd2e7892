question: How far do treatment and vaccination lower hepatitis B when infected people keep arriving?
model: wiah2015
time: {end: 100, save_every: 0.5}
outcomes:
  cases: {total: infection}

sweeps:
  figure2:
    title: Fig. 2
