"""Models that the product has never seen, each with something known about it."""

SIR = """
    compartments: {S: 990, I: 10, R: 0}
    infected: I
    parameters: {beta: {value: 0.003, range: [0, 0.01]}, gamma: 1.5}
    flows:
      infection: {from: S, to: I, rate: beta*S*I, new_infection: true}
      recovery: {from: I, to: R, rate: gamma*I}
"""
SEIR = """
    compartments: {S: 90, E: 5, I: 5, R: 0}
    infected: [E, I]
    parameters: {beta: 2, sigma: 0.5, gamma: 0.4, mu: 0.02, relapse: 0}
    define: {N: S + E + I + R}
    flows:
      births: {to: S, rate: mu*N}
      infection: {from: S, to: E, rate: beta*S*I/N, new_infection: true}
      onset: {from: E, to: I, rate: sigma*E}
      recovery: {from: I, to: R, rate: gamma*I}
    deaths: {S: mu, E: mu, I: mu, R: mu}
"""
HOST_AND_VECTOR = """
    compartments: {Sh: 95, Ih: 5, Sv: 700, Iv: 300}
    infected: [Ih, Iv]
    parameters: {a: 0.3, b: 0.5, c: 0.4, r: 0.05, g: 0.1}
    define: {H: Sh + Ih}
    flows:
      bitten: {from: Sh, to: Ih, rate: a*b*Iv*Sh/H, new_infection: true}
      biting: {from: Sv, to: Iv, rate: a*c*Sv*Ih/H, new_infection: true}
      recovery: {from: Ih, to: Sh, rate: r*Ih}
      turnover: {from: Iv, to: Sv, rate: g*Iv}
"""
# Saturating treatment gives a backward bifurcation: beta*(1 - I) = 1 + 4/(1 + 10*I).
BACKWARD = """
    compartments: {S: 0.9, I: 0.1}
    infected: I
    parameters: {beta: 4}
    flows:
      infection: {from: S, to: I, rate: beta*S*I, new_infection: true}
      recovery: {from: I, to: S, rate: I + 4*I/(1 + 10*I)}
"""
