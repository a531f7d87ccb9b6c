"""Where the bundled files are, in a checkout or in an installed wheel."""

from pathlib import Path

from pyest.native import cache_folder

_PACKAGE = Path(__file__).resolve().parent
_IN_CHECKOUT = (_PACKAGE.parent / "modelica" / "Plants").is_dir()
_ROOT = _PACKAGE.parent if _IN_CHECKOUT else _PACKAGE / "bundled"

MODELICA = _ROOT / "modelica" / "Plants"
SCENARIOS = _ROOT / "scenarios"
SCENARIO_SCHEMA = _PACKAGE / "scenario" / "scenario.schema.json"


def fmu_folder() -> Path:
    """Where the bundled plants' FMUs go."""
    return (_ROOT if _IN_CHECKOUT else cache_folder()) / "fmus"
