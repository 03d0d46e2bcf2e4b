"""Turns a solution into estimates with intervals, and into warnings."""

from collections.abc import Iterator, Sequence

import numpy as np

from h2loop.studies.calibration.estimation import MOST_STEPS, Solution
from h2loop.studies.calibration.experiment import Experiment
from h2loop.studies.calibration.outcome import Estimate, Response, Status
from h2loop.studies.calibration.uncertainty import Uncertainty
from h2loop.studies.calibration.unknowns import Unknown

LOOSE = 0.5  # an interval that reaches this share of the value to either side
INSEPARABLE = 10.0  # a loose interval that the other parameters make this many times wider
PERSISTENT = 0.8
POOR_R_SQUARED = 0.8
UNSETTLED = 0.01  # of an output's range


def estimates(unknowns: Sequence[Unknown], solution: Solution, spread: Uncertainty) -> dict[str, Estimate]:
    found = {}
    for unknown, scaled, half, inflation in zip(
        unknowns, solution.scaled.tolist(), spread.half_width.tolist(), spread.inflation, strict=True
    ):
        value = unknown.value(scaled)
        # A value that came out near zero is judged by its usual size.
        size = 1.0 if unknown.logarithmic else max(abs(value) / unknown.size, 0.1)
        status: Status = "determined"
        if not inflation:
            status = "no effect"
        elif value in (unknown.low, unknown.high):
            status = "on a bound"
        elif half > LOOSE * size:
            status = "inseparable" if inflation > INSEPARABLE else "loose"
        interval = unknown.value(scaled - half), unknown.value(scaled + half)
        found[unknown.name] = Estimate(unknown.name, unknown.unit, unknown.start, value, *interval, status)
    return found


def responses(experiment: Experiment, solution: Solution) -> dict[str, Response]:
    found = {}
    for channel, *models in zip(experiment.data.outputs, solution.before, solution.fitted, strict=True):
        before, fitted = ((values - channel.to_fmu.offset) / channel.to_fmu.gain for values in models)
        name = channel.variable
        found[name] = Response(name, channel.column, channel.unit, channel.written, before, fitted)
    return found


def parameter_warnings(found: Sequence[Estimate], spread: Uncertainty) -> Iterator[str]:
    groups: list[set[int]] = []
    for index, estimate in enumerate(found):
        if estimate.status == "no effect":
            yield f"{estimate.name} has no effect on these measurements, so it is left out of the values."
        elif estimate.status == "loose":
            yield f"The data hardly determine {estimate.name}. Hold it with --set, or measure more."
        elif estimate.status == "on a bound":
            yield (
                f"{estimate.name} sits on its bound, {estimate.value:g}, so its interval is only a guide. "
                "Widen the bound if that is physical, or hold the parameter with --set."
            )
        if estimate.status in ("inseparable", "on a bound") and spread.inflation[index] > INSEPARABLE:
            links = np.abs(spread.correlation[index]) * (np.arange(len(found)) != index)
            group = {index, *np.flatnonzero(links >= 0.97 * links.max()).tolist()}
            groups = [g for g in groups if not g & group] + [group.union(*(g for g in groups if g & group))]
    for group in groups:
        *others, last = (found[index].name for index in sorted(group))
        yield (
            f"The data cannot separate {', '.join(others)} and {last}: a change in one is made up by the "
            "rest. Use their values together, or hold one with --set."
        )


def fit_warnings(
    experiment: Experiment, solution: Solution, outputs: Sequence[Response], spread: Uncertainty
) -> Iterator[str]:
    if not solution.converged:
        yield f"The fit had not converged after {MOST_STEPS} steps. Start from these values, or fit fewer."
    for index, output in enumerate(outputs):
        if output.r_squared is not None and output.r_squared < POOR_R_SQUARED:
            yield (
                f"The fit explains little of '{output.column}' (R² = {output.r_squared:.2f}). Unless that is "
                "noise, check the units and the values that were held, or fit other parameters."
            )
        elif spread.persistence[index] > PERSISTENT and output.rms_error > 1e-3 * np.nanstd(output.measured):
            yield (
                f"The errors in '{output.column}' persist from row to row, so the model may miss something. "
                "The intervals are widened for that."
            )
        if solution.later is not None:
            fitted = solution.fitted[index]
            if np.abs(solution.later[index] - fitted).max() > UNSETTLED * (np.ptp(fitted) or abs(fitted[0])):
                yield (
                    f"{output.name} still moves after {experiment.settle_s:g} s at a point. "
                    "Give --settle the time for which each point was held."
                )
