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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("plot_sweep"),
        runtime=minutes("plot_sweep"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule plot_theory:
    """Bifurcation diagrams and spectra."""
    input:
        spec=spec("plot_theory"),
        needs=needs("plot_theory"),
    output:
        manifest=manifest("plot_theory"),
    log:
        log_file("plot_theory"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("plot_theory"),
        runtime=minutes("plot_theory"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule plot_sensitivity:
    """Tornado plots and sensitivity indices."""
    input:
        spec=spec("plot_sensitivity"),
        needs=needs("plot_sensitivity"),
    output:
        manifest=manifest("plot_sensitivity"),
    log:
        log_file("plot_sensitivity"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("plot_sensitivity"),
        runtime=minutes("plot_sensitivity"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule plot_strategies:
    """Controls, the cost-effectiveness plane and acceptability curves."""
    input:
        spec=spec("plot_strategies"),
        needs=needs("plot_strategies"),
    output:
        manifest=manifest("plot_strategies"),
    log:
        log_file("plot_strategies"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("plot_strategies"),
        runtime=minutes("plot_strategies"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule plot_fit:
    """A fit beside its data, its posterior and its chains."""
    input:
        spec=spec("plot_fit"),
        needs=needs("plot_fit"),
    output:
        manifest=manifest("plot_fit"),
    log:
        log_file("plot_fit"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("plot_fit"),
        runtime=minutes("plot_fit"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule write_report:
    """A study's self-contained page."""
    input:
        spec=spec("write_report"),
        needs=needs("write_report"),
    output:
        manifest=manifest("write_report"),
        page=report(
            stored("write_report", "report.html"), caption="../report/page.rst", category="Reports"
        ),
    log:
        log_file("write_report"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("write_report"),
        runtime=minutes("write_report"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("publish_study"),
        runtime=minutes("publish_study"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("list_studies"),
        runtime=minutes("list_studies"),
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"


rule publish_file:
    """One file of a study, asked for by name. The whole study is brought up to date with it."""
    input:
        fits=fits,
        spec=lambda wildcards: spec_file(publication(wildcards)),
        published=lambda wildcards: str(STORE.folder(publication(wildcards)) / MANIFEST),
    output:
        file=str(STORE.results / "{study}" / "{file}"),
    log:
        str(STORE.root / "publish_file" / "{study}" / "{file}.log"),
    wildcard_constraints:
        study="|".join(map(re.escape, STUDIES)) or "$^",
        file=r"report\.html|run\.json|(ensembles|tables|figures)/[^/]+",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        worker=WORKER,
    shell:
        "{params.worker} {input.spec:q} >{log:q} 2>&1"
