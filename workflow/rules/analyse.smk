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
    resources:
        mem_mb=memory("tabulate_sweep"),
        runtime=minutes("tabulate_sweep"),
    shell:
        "{WORKER} {input.spec:q} >{log:q} 2>&1"
