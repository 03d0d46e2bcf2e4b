"""`fit`: calibrates an FMU's parameters to a measured curve or log."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from h2loop.basics.errors import InputError
from h2loop.compilers import Compiler
from h2loop.fmi import Fmu
from h2loop.fmi.locate import locate_fmu
from h2loop.profiles.schema import profile_file
from h2loop.scenario.catalogue import catalogue
from h2loop.studies.calibration import findings
from h2loop.studies.calibration.estimation import estimate
from h2loop.studies.calibration.experiment import Experiment, Hold
from h2loop.studies.calibration.files import Calibration, check_output
from h2loop.studies.calibration.measurements import Measurements, read_measurements
from h2loop.studies.calibration.rating import for_a_stack
from h2loop.studies.calibration.uncertainty import uncertainty
from h2loop.studies.calibration.unknowns import (
    Unknown,
    in_fmu_units,
    read_unknown,
    require_distinct,
    start_of,
    unknown,
)
from h2loop.supervisor import supervise

__all__ = ["Calibration", "fit"]

SETTLE_S = 100.0
_NET_EFFICIENCY = ("efficiency_factor", "base_load", "pump_load", "compressor_cubic_load")
# What is fitted where the user names nothing, by catalogue model and measured output.
USUAL_PARAMETERS: dict[tuple[object, str], tuple[str, ...]] = {
    ("polarization", "voltage"): (
        "transfer_coefficient",
        "exchange_current_density",
        # Bounds that any PEM cell lies within. A free concentration loss can pass for the ohmic one.
        "crossover_current_density=:5:500",
        "area_resistance=:2e-6:",
        "concentration_coefficient=0.05:0.005:0.1",
        "limiting_current_density",
    ),
    ("stack", "efficiency"): _NET_EFFICIENCY,
    ("stack", "hydrogen_flow"): _NET_EFFICIENCY,
    ("stack", "temperature"): ("specific_heat", "specific_heat_loss", "specific_cooling"),
}


def fit(
    target: str | Path,
    data: str | PathLike[str],
    parameters: Sequence[str] = (),
    output: str | PathLike[str] | None = None,
    *,
    inputs: Mapping[str, str] | None = None,
    outputs: Mapping[str, str] | None = None,
    values: Mapping[str, Any] | None = None,
    settle_s: float | None = None,
    hold: Hold = "after",
    modelica_class: str | None = None,
    compiler: Compiler | None = None,
    **reading: Any,
) -> Calibration:
    """Fit `parameters`, each `NAME`, `NAME=START` or `NAME=START:LOW:HIGH`, so that an FMU follows `data`.

    `target` is a catalogue name, an .fmu file, or a Modelica file or package. `inputs` and `outputs` name
    the column for a variable, where its name and unit do not. `values` are held, and may have a unit.
    Data with a time column are a log. Without one, or with `settle_s`, each row is a steady point.
    `reading` holds keys of a scenario's profile table, such as `sheet` and `decimal`.
    """
    if output is not None:
        check_output(Path(output))
    if settle_s is not None and not 0 <= settle_s < math.inf:
        raise InputError(f"--settle {settle_s}: give the seconds for which each point was held.")
    source, fmu = profile_file(data, reading), locate_fmu(target, modelica_class, compiler)
    held = {name: in_fmu_units(fmu, name, value) for name, value in (values or {}).items()}
    unknowns = [
        read_unknown(fmu, text) for text in ([parameters] if isinstance(parameters, str) else parameters)
    ]
    taken = [*held, *(each.name for each in unknowns)]
    require_distinct([*taken, *(inputs or {}), *(outputs or {})])
    measured = read_measurements(fmu, source, inputs or {}, outputs or {}, taken, settle_s is not None)
    unknowns = unknowns or _usual(target, fmu, measured, taken)
    unknowns += _first_values(fmu, measured, taken)
    experiment = Experiment(fmu, measured, held, SETTLE_S if settle_s is None else settle_s, hold)
    _require_possible(experiment, unknowns)

    solution = supervise(estimate, experiment, unknowns)
    spread = uncertainty(solution.jacobian, solution.residuals, ordered=measured.time_s is not None)
    estimates, responses = (
        findings.estimates(unknowns, solution, spread),
        findings.responses(experiment, solution),
    )
    calibration = Calibration(
        model=str(target) if target in catalogue() else fmu.model_name,
        data=measured.path,
        parameters=estimates,
        outputs=responses,
        inputs=measured.inputs,
        time_s=measured.time_s,
        lines=measured.lines,
        correlation=spread.correlation,
        held=_held(experiment, unknowns),
        unused=measured.unused,
        warnings=[
            *findings.fit_warnings(experiment, solution, list(responses.values()), spread),
            *findings.parameter_warnings(list(estimates.values()), spread),
        ],
        converged=solution.converged,
        runs=solution.runs,
    )
    if target == "polarization":
        calibration = replace(calibration, implied=for_a_stack(experiment, calibration))
    if output is not None:
        calibration.save(output)
    return calibration


def _usual(target: str | Path, fmu: Fmu, measured: Measurements, taken: Sequence[str]) -> list[Unknown]:
    usual = (name for c in measured.outputs for name in USUAL_PARAMETERS.get((target, c.variable), ()))
    if names := [name for name in dict.fromkeys(usual) if name.partition("=")[0] not in taken]:
        return [read_unknown(fmu, name) for name in names]
    known = [name for name in fmu.names("parameter") if name not in taken]
    raise InputError(f"Say what to fit, with --parameter NAME: {', '.join(known[:60])}.")


def _first_values(fmu: Fmu, measured: Measurements, taken: Sequence[str]) -> Iterator[Unknown]:
    """A log's first row is as noisy as any other, so the state that it starts from is fitted too."""
    for channel in measured.outputs if measured.time_s is not None else ():
        if (variable := start_of(fmu, channel.variable)) and variable.name not in taken:
            free, first = unknown(fmu, variable, None), channel.values[~np.isnan(channel.values)][0]
            yield unknown(fmu, variable, min(max(float(first), free.low), free.high))


def _require_possible(experiment: Experiment, unknowns: Sequence[Unknown]) -> None:
    data, plant = experiment.data, experiment.plant({each.name: each.start for each in unknowns})
    count = sum(int((~np.isnan(channel.written)).sum()) for channel in data.outputs)
    if count <= len(unknowns):
        raise InputError(
            f"{data.path} has {count} measurements, too few for {len(unknowns)} parameters. "
            "Name fewer with --parameter."
        )
    steps_s = np.diff([0.0, 1.0] if data.time_s is None else data.time_s)
    if np.ptp(steps_s) > 1e-6 * steps_s[0] and not plant.fmu.interfaces[plant.interface].variable_step:
        raise InputError(
            f"{data.path} has uneven steps, and {plant.name} cannot vary its own. Resample the log."
        )


def _held(experiment: Experiment, unknowns: Sequence[Unknown]) -> dict[str, str]:
    """What was set, then all that is left at its default."""
    fmu = experiment.fmu
    decided = {*experiment.values, *(u.name for u in unknowns), *(c.variable for c in experiment.data.inputs)}
    defaults = [name for name in fmu.names("parameter") if fmu.variables[name].settable] + fmu.names("input")
    held = {name: (value, "") for name, value in experiment.values.items()}
    held |= {name: (fmu.variables[name].start, " (default)") for name in defaults if name not in decided}
    texts = {}
    for name, (value, remark) in held.items():
        unit = fmu.variables[name].unit if name in fmu.variables else None
        text = f"{value:g}" if isinstance(value, float) else str(value).lower()
        texts[name] = text + (f" {unit}" if unit not in (None, "1") else "") + remark
    return texts
