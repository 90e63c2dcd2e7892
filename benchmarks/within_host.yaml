title: Hepatitis B in one liver, with interferon that turns over in minutes. All values are assumed.
time_unit: day
compartments: {H: 2e11, I: 0, D: 0, V: 1, F: 0, Z: 1e-3}
infected: [I, D, V]
parameters:
  s: 2e9
  mu: 0.01
  k: 5e-14
  delta: 0.05
  a: 150
  beta: 0.9
  c: 4
  g: 1e-9
  d: 500
  block: 10
  kill: 0.05
  q: 2e-12
  clones: 1e-4
  sigma: 0.1
flows:
  supply: {to: H, rate: s}
  infection: {from: H, to: I, rate: k*H*V, new_infection: true}
  killing: {from: I, rate: kill*Z*I}
  capsids: {to: D, rate: a*I/(1 + block*F)}
  release: {from: D, to: V, rate: beta*D}
  secretion: {to: F, rate: g*I}
  expansion: {to: Z, rate: clones + q*I*Z}
deaths: {H: mu, I: delta, D: delta, V: c, F: d, Z: sigma}
