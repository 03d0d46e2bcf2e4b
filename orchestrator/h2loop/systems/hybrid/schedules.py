"""Reads the schedule that the `replay` controller plays: a result, or a table of the user's."""

from pathlib import Path

import numpy as np

from h2ems.arrays import Floats
from h2ems.braking import planned_limits_kw
from h2ems.mission import Mission
from h2loop.basics.errors import InputError
from h2loop.equipment.bus import DUMPED
from h2loop.equipment.stack import stack_names
from h2loop.equipment.storage import CHARGE_LIMIT
from h2loop.profiles import read_profile
from h2loop.profiles.schema import ProfileFile
from h2loop.results.result import Result, is_result_file


def read_schedule(path: Path, mission: Mission) -> dict[str, Floats]:
    """Keywords for `Replay`, with a row for each plant step."""
    names = stack_names(len(mission.model.stacks))
    if is_result_file(path):
        return _from_result(Result(path), names, mission)

    def column(name: str) -> Floats:
        profile = read_profile(ProfileFile(file=path, column=f"{name}_kw"), "kW")
        return profile.means(mission.step_s, mission.duration_s)

    schedule = {"power_kw": np.column_stack([column(name) for name in names])}
    return schedule | ({"supply_kw": column("supply")} if mission.supply else {})


def _from_result(result: Result, names: list[str], mission: Mission) -> dict[str, Floats]:
    power, on = ("power", "on") if result.kind == "plan" else ("power_set", "run")
    if f"{names[-1]}/{power}" not in result or f"stack{len(names) + 1}/{power}" in result:
        raise InputError(f"controller.schedule: {result.path} is not a result for {len(names)} stacks.")
    # The row that covers the middle of each step, so that the plant's step may differ from the result's.
    rows = 1 + ((np.arange(mission.steps) + 0.5) * mission.step_s / result.step_s).astype(int)
    if rows[-1] >= result.rows:
        raise InputError(
            f"controller.schedule: {result.path} ends at {(result.rows - 1) * result.step_s:g} s, "
            f"before the mission's {mission.duration_s:g} s. Set time.duration_s."
        )
    schedule = {
        key: result.read([f"{n}/{signal}" for n in names])[rows]
        for key, signal in (("power_kw", power), ("on", on))
    }
    if result.kind == "plan":
        storage_kw, dumped_kw = result.read(["battery/power", DUMPED.name])[rows].T
        schedule["charge_limit_kw"] = planned_limits_kw(mission.model.storage, storage_kw, dumped_kw)
    elif CHARGE_LIMIT.name in result:
        schedule["charge_limit_kw"] = result[CHARGE_LIMIT.name][rows]
    if (supply := f"supply/{power}") in result:
        schedule["supply_kw"] = result[supply][rows]
    return schedule
