# Tables.


rule tabulate_sweep:
    """A sweep's extinction, persistence and outcome tables, and its step-size check."""
    input:
        spec=spec("tabulate_sweep"),
        needs=needs("tabulate_sweep"),
    output:
        manifest=manifest("tabulate_sweep"),
    log:
        log_file("tabulate_sweep"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("tabulate_sweep"),
        runtime=minutes("tabulate_sweep"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule analyse_model:
    """Thresholds, equilibria, fluctuations and warnings at a study's own values."""
    input:
        spec=spec("analyse_model"),
        needs=needs("analyse_model"),
    output:
        manifest=manifest("analyse_model"),
    log:
        log_file("analyse_model"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("analyse_model"),
        runtime=minutes("analyse_model"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule trace_bifurcation:
    """The equilibria along one parameter."""
    input:
        spec=spec("trace_bifurcation"),
        needs=needs("trace_bifurcation"),
    output:
        manifest=manifest("trace_bifurcation"),
    log:
        log_file("trace_bifurcation"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("trace_bifurcation"),
        runtime=minutes("trace_bifurcation"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule check_claims:
    """A paper's claims, printed against computed."""
    input:
        spec=spec("check_claims"),
        needs=needs("check_claims"),
    output:
        manifest=manifest("check_claims"),
    log:
        log_file("check_claims"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("check_claims"),
        runtime=minutes("check_claims"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule differentiate_results:
    """Elasticities of thresholds, the equilibrium and outcomes."""
    input:
        spec=spec("differentiate_results"),
        needs=needs("differentiate_results"),
    output:
        manifest=manifest("differentiate_results"),
    log:
        log_file("differentiate_results"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("differentiate_results"),
        runtime=minutes("differentiate_results"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule estimate_indices:
    """One global sensitivity analysis, from its simulated samples."""
    input:
        spec=spec("estimate_indices"),
        needs=needs("estimate_indices"),
    output:
        manifest=manifest("estimate_indices"),
    log:
        log_file("estimate_indices"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("estimate_indices"),
        runtime=minutes("estimate_indices"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"
