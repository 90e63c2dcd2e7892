# Generating kernels and simulating paths.


rule compile_kernel:
    """Write a model's kernel for one engine, and compile it."""
    input:
        spec=spec("compile_kernel"),
        needs=needs("compile_kernel"),
    output:
        manifest=manifest("compile_kernel"),
    log:
        log_file("compile_kernel"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("compile_kernel"),
        runtime=minutes("compile_kernel"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule simulate_paths:
    """Simulate some points and replicates that the store does not hold yet."""
    input:
        spec=spec("simulate_paths"),
        needs=needs("simulate_paths"),
    output:
        manifest=manifest("simulate_paths"),
    log:
        log_file("simulate_paths"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("simulate_paths"),
        runtime=minutes("simulate_paths"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule gather_ensemble:
    """Gather a sweep's paths into one netCDF file."""
    input:
        spec=spec("gather_ensemble"),
        needs=needs("gather_ensemble"),
    output:
        manifest=manifest("gather_ensemble"),
    log:
        log_file("gather_ensemble"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("gather_ensemble"),
        runtime=minutes("gather_ensemble"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule compile_engine:
    """Compile one engine, which then serves every model."""
    input:
        spec=spec("compile_engine"),
        needs=needs("compile_engine"),
    output:
        manifest=manifest("compile_engine"),
    log:
        log_file("compile_engine"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("compile_engine"),
        runtime=minutes("compile_engine"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"
