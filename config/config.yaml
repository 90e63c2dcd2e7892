# Study files to run. `--config studies=a.yaml,b.yaml` replaces the list.
studies:
  - config/studies/khan2018.yaml
  - config/studies/zeb.yaml
  - config/studies/das2020.yaml
  - config/studies/wiah2015.yaml

results: results

# Simulation is packed into jobs of about this many seconds: by default 30, or 600 on a cluster.
# Results do not depend on it.
job_seconds: null
