extends: model.yaml
title: The same infection in two age groups
groups:
  age:
    labels: [young, old]
    widths: [15]
    sets: {children: [young]}
compartments:
  S: {initial: 0.9*size, by: age}
  I: 0.1*size
parameters:
  size: {by: age, table: {file: ages.csv, value: people, columns: {age: band}, scale: 0.001}}
  contacts: {by: [age, age], value: [[2, 0.5], [0.5, 1]]}
  Lambda: {linear: {rows: {0: 0.1, 4: 0.08}}}
  eta: null
  seeded: null
controls:
  nu: {default: {children: 0.05, old: 0}, by: age}
  screened:
    default: 0
    steps:
      file: programmes.xlsx
      sheet: coverage
      time: begun
      value: share
      where: {programme: screening}
      origin: 2020-01-01
  treated: {linear: {0: 0.2, 3: 0.4}}
  adherent: {by: age, table: {file: ages.csv, columns: {age: band}}}
define:
  # With one way into infection, the algebra of R0 is quick.
  force: children*beta*mix(contacts, I) + imported
flows:
  births: {to: S_young}
  infection: {noise: null}
  waning: null
  recovery: {rate: (gamma + screened*treated*adherent)*I}
disease_free: null
