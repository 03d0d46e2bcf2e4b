"""The scenario that stands for a bare FMU, SSP archive or `.ssd` file."""

import logging
import math
import re
from pathlib import Path
from typing import Any

from h2loop.fmi import open_fmu
from h2loop.master.wiring import CONTROLLER
from h2loop.scenario.base import whole_steps
from h2loop.systems.custom.ssp import proposed_experiment

log = logging.getLogger(__name__)
SUFFIXES = (".fmu", ".ssp", ".ssd")
DURATION_S = 1.0
SSP_STEP_S = 0.001  # suits most mechanics
FMU_STEPS = 500  # alone, an FMU has no coupling error, so the step only sets how much is recorded


def bare_scenario(path: Path, given_s: object) -> dict[str, Any]:
    """Its times are those that the file proposes. `given_s` is the user's duration, as yet unchecked."""
    is_fmu = path.suffix.lower() == ".fmu"
    proposed = open_fmu(path).experiment if is_fmu else proposed_experiment(path)
    time = {"start_s": proposed.start_s} if is_fmu and proposed.start_s else {}
    duration_s = 0.0 if proposed.stop_s is None else max(proposed.stop_s - (proposed.start_s or 0.0), 0.0)
    if is_fmu or not duration_s:
        time["duration_s"] = duration_s or DURATION_S
    if not duration_s and given_s is None:
        log.warning("%s gives no stop time, so it runs for %g s. Set time.duration_s.", path.name, DURATION_S)
    step_s, whole = max(proposed.step_s or 0.0, 0.0), given_s is None
    if is_fmu and not (duration_s or step_s) and isinstance(given_s, int | float) and 0 < given_s < math.inf:
        duration_s, whole = given_s, True
    duration_s = duration_s or DURATION_S
    if not step_s:
        step_s = 10.0 ** math.floor(math.log10(duration_s / FMU_STEPS)) if is_fmu else SSP_STEP_S
    if whole and not whole_steps(duration_s, step_s):
        step_s = duration_s / math.ceil(duration_s / step_s)
    tables = {"name": path.stem, "system": "custom", "time": time | {"step_s": step_s}}
    if not is_fmu:
        return tables | {"ssp": path.name}
    name = "model" if path.stem == CONTROLLER else re.sub(r"[./]", "_", path.stem)
    return tables | {"components": {name: {"fmu": path.name}}}
