# Generating kernels and simulating paths, for any section.


use rule run_stage as compile_engine with:
    """Compile one engine, which then serves every model."""
    input:
        [],
    output:
        done("compile_engine"),


use rule run_stage as compile_kernel with:
    """Write a model's kernel for one engine, and compile it."""
    input:
        [],
    output:
        done("compile_kernel"),


use rule run_stage as simulate_paths with:
    """Simulate some points and replicates that the store does not hold yet."""
    input:
        compiled=made_by("compile_kernel", "compile_engine"),
        schedule=made_by("optimise_control"),
    output:
        done("simulate_paths"),


use rule run_stage as gather_ensemble with:
    """Gather a sweep's paths into one netCDF file."""
    input:
        paths=made_by("compile_kernel", "simulate_paths"),
    output:
        done("gather_ensemble"),
