"""The columns of the tables that compare strategies."""

STRATEGY_COLUMNS = {
    "control": "strategy objective check_objective converged method check_method spent note",
    "strategies": "strategy outcome value averted averted_low averted_high note",
    "cost_effectiveness": """strategy cost effect status icer incremental_cost incremental_effect
        ratio_to_comparator note""",
    "replay": "strategy outcome mean mean_se low high difference difference_se note",
    "target": "strategy below time low high p_reached stays_from stays_low stays_high p_stays note",
}
