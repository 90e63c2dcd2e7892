# Optimal control and the comparison of strategies.


rule optimise_control:
    """Solve one strategy's control problem by two methods."""
    input:
        spec=spec("optimise_control"),
        needs=needs("optimise_control"),
    output:
        manifest=manifest("optimise_control"),
    log:
        log_file("optimise_control"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("optimise_control"),
        runtime=minutes("optimise_control"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule tabulate_control:
    """Every strategy's objective, and Pontryagin's conditions."""
    input:
        spec=spec("tabulate_control"),
        needs=needs("tabulate_control"),
    output:
        manifest=manifest("tabulate_control"),
    log:
        log_file("tabulate_control"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("tabulate_control"),
        runtime=minutes("tabulate_control"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule compare_strategies:
    """Outcomes, cost-effectiveness and the replay under randomness."""
    input:
        spec=spec("compare_strategies"),
        needs=needs("compare_strategies"),
    output:
        manifest=manifest("compare_strategies"),
    log:
        log_file("compare_strategies"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("compare_strategies"),
        runtime=minutes("compare_strategies"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"
