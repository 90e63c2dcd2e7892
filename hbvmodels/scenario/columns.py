"""The columns of every kind of table. Reserved names and the check of claims come from here."""

from hbvmodels.model.definition import Model

COLUMNS = {
    "extinction": """cutoff replicates p_extinct p_low p_high p_below_at_end median_time
        median_time_low median_time_high growth_rate growth_rate_se share_negative share_failed
        note""",
    "persistence": "compartment mean mean_se variance variance_se note",
    "outcomes": "outcome mean mean_se sd low median high note",
    "incidents": "cause paths replicates first_time",
    "step_check": "quantity mean mean_se change change_se flagged note",
    "expected": "compartment time expected without_noise mean mean_se",
    "thresholds": "R0 R0_stochastic lyapunov_exponent lyapunov_exponent_se note",
    "critical_values": "of parameter value searched_from searched_to note",
    "equilibria": "kind stable leading_eigenvalue leading_eigenvalue_imag note",
    "bifurcation": "branch kind stable leading_eigenvalue leading_eigenvalue_imag note",
    "jacobian": "equilibrium kind of by value",
    "fluctuations": """compartment source level variance spectrum_integral simulated simulated_se
        note""",
    "spectra": "compartment frequency power",
    "control": "strategy objective check_objective converged method check_method spent note",
    "strategies": "strategy outcome value averted averted_low averted_high note",
    "cost_effectiveness": """strategy cost effect status icer incremental_cost incremental_effect
        ratio_to_comparator note""",
    "replay": "strategy outcome mean mean_se low high difference difference_se note",
    "target": "strategy below time low high p_reached stays_from stays_low stays_high p_stays note",
    "calibration": """parameter estimate low high adopted prior_low prior_high r_hat effective_draws
        converged note""",
    "calibration_fit": """series time observed fitted low high predicted_low predicted_high within
        held_out no_change note""",
    "over_draws": "outcome median low high note",
    "elasticities": "of parameter value note",
    "sensitivity": "of parameter index value low high note",
    "variance": "of mean parameter_variance noise_variance noise_share uncertainty converged note",
}
OF_A_SWEEP = (
    "extinction",
    "persistence",
    "outcomes",
    "over_draws",
    "incidents",
    "step_check",
    "expected",
    "thresholds",
    "equilibria",
    "fluctuations",
)
# Those that need no simulation, so that a claim can have them at values of its own.
OF_A_MODEL = (
    "thresholds",
    "critical_values",
    "equilibria",
    "jacobian",
    "fluctuations",
    "elasticities",
)
OF_STRATEGIES = ("control", "strategies", "cost_effectiveness", "replay", "target")
OF_A_FIT = ("calibration", "calibration_fit")
OF_A_SAMPLE = ("sensitivity", "variance")


def columns_of(kind: str, model: Model) -> list[str]:
    columns = COLUMNS[kind].split()
    if kind == "thresholds":
        columns += [f"R0_from_{name}" for name in model.infected]
    if kind in ("equilibria", "bifurcation"):
        columns += model.compartments
    if kind in ("persistence", "outcomes", "over_draws"):
        columns += model.groups.labels
    return columns
