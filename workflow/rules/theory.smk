# What follows from the model alone.


use rule run_stage as analyse_model with:
    """Thresholds, equilibria, fluctuations and warnings at a study's own values."""
    input:
        [],
    output:
        done("analyse_model"),


use rule run_stage as trace_bifurcation with:
    """The equilibria along one parameter."""
    input:
        [],
    output:
        done("trace_bifurcation"),


use rule run_stage as plot_theory with:
    """Bifurcation diagrams and spectra."""
    input:
        spectra=made_by("analyse_model"),
        branches=made_by("trace_bifurcation"),
    output:
        done("plot_theory"),
