question: How far do treatment and vaccination lower hepatitis B when infected people keep arriving?
model: wiah2015
seed: 1
time: {end: 100, save_every: 0.5}
outcomes:
  cases: {total: infection}

thresholds:
  solve_for: {beta: [-30, 1], gamma: [0, 1], u2: [0, 1]}

sweeps:
  figure2:
    title: Fig. 2

  portraits:
    title: Figs 3 to 5
    starts: {count: 20, spread: 2.5}
    time: {end: 400, save_every: 0.2}

  below_threshold:
    title: Many starts with R0 below 1 and no importation
    parameters: &mild {beta: 0.05, gamma: 0.01, pi1: 0, pi2: 0, pi3: 0}
    starts: {count: 20, spread: 2.5}
    time: {end: 1500, save_every: 0.5}

claims:
  - claim: Eq. 2 gives R0, without importation
    computed: {table: thresholds, value: R0}
    printed: (beta*P*(mu + rho) + gamma*P*delta)/(mu*(mu + delta + m)*(mu + rho))
  - claim: "Theorem 2.1: solutions stay positive (lowest value from 20 starts)"
    computed: {table: portraits_paths, value: min(S, I, C, V), take: min}
    above: 0
  - claim: "Theorem 2.2: in the long run N is at most P/mu (largest of 20 starts)"
    computed: {table: below_threshold_paths, value: S + I + C + V, where: {time: 1500}, take: max}
    below: P/mu*(1 + 1e-6)
  - claim: "Theorem 3.2: with R0 < 1 the disease-free state attracts (most infected left, of 20 starts)"
    computed: {table: below_threshold_paths, value: I + C, where: {time: 1500}, take: max}
    below: 1e-6
  - claim: "Lemma 3.3: an endemic state exists when R0 > 0 (how many, at R0 = 0.49 with importation)"
    parameters: {beta: 0.05, gamma: 0.01}
    computed: &endemic {table: equilibria, value: 1, where: {kind: endemic}, take: count}
    printed: 1
  - claim: "Lemma 3.3: an endemic state exists when R0 > 0 (how many, at R0 = 0.49 without importation)"
    parameters: *mild
    computed: *endemic
    printed: 1
  - claim: R01 > R02 (their ratio at beta = 1, its largest in range)
    parameters: {beta: 1}
    computed: {table: thresholds, value: R0_from_I/R0_from_C}
    above: 1
  - claim: The chronic contribute most to R0 (their share)
    computed: {table: thresholds, value: R0_from_C/R0}
    above: 0.5
  - claim: The formula for beta* gives R0 = 1
    computed: {table: critical_values, value: value, where: {parameter: beta}}
    printed: (mu*(mu + delta + m)*(mu + rho) - gamma*P*delta)/mu^2
  - claim: "Figs 2 to 5: one endemic state is stable (how many)"
    computed: {table: equilibria, value: 1, where: {kind: endemic, stable: true}, take: count}
    printed: 1
  - claim: "Figs 3 to 5: every start tends to it (largest gap in I at t = 400)"
    let:
      level: {table: equilibria, value: I, where: {kind: endemic}}
      lowest: {table: portraits_paths, value: I, where: {time: 400}, take: min}
      highest: {table: portraits_paths, value: I, where: {time: 400}, take: max}
    computed: max(highest - level, level - lowest)
    below: 1e-6
