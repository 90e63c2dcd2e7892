"""Where the Snakefile and the shipped models are: in the checkout, or inside the wheel."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
SNAKEFILE = ROOT / "Snakefile"
SLURM_PROFILE = ROOT / "workflow" / "profiles" / "slurm"
MODELS = ROOT / "config" / "models"
STUDIES = ROOT / "config" / "studies"
STARTER = ROOT / "config" / "starter"
