name: hbvmodels
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  # Snakemake is not on conda-forge, so the pinned packages come through pip.
  - pip:
      - --requirement requirements.txt
      - --editable .
