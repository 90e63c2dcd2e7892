# How any stage is run. The other rules take this from it, and say what flows between them.


rule run_stage:
    """A stage from another package, which has no rule of its own."""
    input:
        results=made_by(),
    output:
        done("run_stage"),
    log:
        LOG,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=minutes,
    params:
        worker=WORKER,
        order=order_path,
        why=reason,
    message:
        "{rule} for {wildcards.study}, {wildcards.part}: {params.why}"
    shell:
        "{params.worker} {params.order:q} >{log:q} 2>&1"
