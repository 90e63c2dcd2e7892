title: An infection with vaccination and noisy transmission
source: Invented for these tests
time_unit: year
compartments:
  S: {initial: 1 - seeded, meaning: susceptible}
  I: seeded
  R: 0
infected: [I]
parameters:
  Lambda: 1/10
  beta: {value: 1.2, range: [0.2, 2], bounds: [0, 10], source: assumed, meaning: transmission}
  mu: 10%
  gamma: {value: 0.3, bounds: [0, 1]}
  omega: 5e-2
  eta: 0.3
  imported: 0
  seeded: 0.1
controls:
  nu: {default: 0.05, range: [0, 0.8], bounds: [0, 1], source: assumed, meaning: vaccination}
define:
  N: S + I + R
  force: beta*I + imported
flows:
  births: {to: S, rate: Lambda}
  infection: {from: S, to: I, rate: force*S, noise: {B: eta*S*I}, new_infection: true}
  recovery: {from: I, to: R, rate: gamma*I}
  waning: {from: R, to: S, rate: omega*R}
  vaccination: {from: S, to: R, rate: nu*S}
deaths: {S: mu, I: mu, R: mu}
disease_free_when: {imported: 0}
disease_free:
  S: Lambda/mu*(mu + omega)/(mu + omega + nu)
  R: Lambda/mu*nu/(mu + omega + nu)
