# Needs the `slurm` extra. Each job asks for memory and time by its estimated cost.
executor: slurm
jobs: 100
retries: 2 # each with more memory and time
latency-wait: 60
keep-going: true

# Set your site's values here, or with --default-resources.
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition

# On a cluster with no accounting database:
# slurm-status-command: squeue
# slurm-no-account: true
