# Figures, pages, and publishing under readable names.


rule plot_sweep:
    """A sweep's figures."""
    input:
        spec=spec("plot_sweep"),
        needs=needs("plot_sweep"),
    output:
        manifest=manifest("plot_sweep"),
    log:
        log_file("plot_sweep"),
    resources:
        mem_mb=memory("plot_sweep"),
        runtime=minutes("plot_sweep"),
    shell:
        "{WORKER} {input.spec:q} >{log:q} 2>&1"


rule plot_theory:
    """Bifurcation diagrams and spectra."""
    input:
        spec=spec("plot_theory"),
        needs=needs("plot_theory"),
    output:
        manifest=manifest("plot_theory"),
    log:
        log_file("plot_theory"),
    resources:
        mem_mb=memory("plot_theory"),
        runtime=minutes("plot_theory"),
    shell:
        "{WORKER} {input.spec:q} >{log:q} 2>&1"


rule plot_sensitivity:
    """Tornado plots and sensitivity indices."""
    input:
        spec=spec("plot_sensitivity"),
        needs=needs("plot_sensitivity"),
    output:
        manifest=manifest("plot_sensitivity"),
    log:
        log_file("plot_sensitivity"),
    resources:
        mem_mb=memory("plot_sensitivity"),
        runtime=minutes("plot_sensitivity"),
    shell:
        "{WORKER} {input.spec:q} >{log:q} 2>&1"


rule plot_strategies:
    """Controls, the cost-effectiveness plane and acceptability curves."""
    input:
        spec=spec("plot_strategies"),
        needs=needs("plot_strategies"),
    output:
        manifest=manifest("plot_strategies"),
    log:
        log_file("plot_strategies"),
    resources:
        mem_mb=memory("plot_strategies"),
        runtime=minutes("plot_strategies"),
    shell:
        "{WORKER} {input.spec:q} >{log:q} 2>&1"


rule write_report:
    """A study's self-contained page."""
    input:
        spec=spec("write_report"),
        needs=needs("write_report"),
    output:
        manifest=manifest("write_report"),
    log:
        log_file("write_report"),
    resources:
        mem_mb=memory("write_report"),
        runtime=minutes("write_report"),
    shell:
        "{WORKER} {input.spec:q} >{log:q} 2>&1"


rule publish_study:
    """Copy a study's results out of the store, and remove outdated ones."""
    input:
        spec=spec("publish_study"),
        needs=needs("publish_study"),
    output:
        manifest=manifest("publish_study"),
    log:
        log_file("publish_study"),
    localrule: True
    resources:
        mem_mb=memory("publish_study"),
        runtime=minutes("publish_study"),
    shell:
        "{WORKER} {input.spec:q} >{log:q} 2>&1"


rule list_studies:
    """The page that lists every study in the results folder."""
    input:
        spec=spec("list_studies"),
        needs=needs("list_studies"),
    output:
        manifest=manifest("list_studies"),
    log:
        log_file("list_studies"),
    localrule: True
    resources:
        mem_mb=memory("list_studies"),
        runtime=minutes("list_studies"),
    shell:
        "{WORKER} {input.spec:q} >{log:q} 2>&1"
