"""`compare`: several controllers on one plant, or several result files, side by side."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any, Unpack

from h2ems.control import Controller
from h2ems.costs import LOST_LOAD
from h2loop import systems
from h2loop.basics.errors import H2LoopError, InputError, RunError, suggest
from h2loop.basics.formatting import figure
from h2loop.master.controllers import is_unknown_kind
from h2loop.results.headlines import flatten
from h2loop.results.result import Result
from h2loop.results.summary import SOC_SLACK
from h2loop.running.closed_loop import run
from h2loop.running.loading import ScenarioSource, load_scenario, stored_result
from h2loop.running.options import ScenarioOptions, load_with, with_scenario_options
from h2loop.scenario.base import split_kind
from h2loop.scenario.keys import leaves
from h2loop.supervisor.parent import Progress

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

# Keys in which results may differ and still be of one mission on one plant.
_NOT_MISSION = ("name", "description", "controller.", "forecast.", "seed", "time.step_timeout_s")
_TIE = 1e-5  # of the cost: closer totals differ only by the solvers' tolerances
_LITTLE = 0.01  # of the demand: more unserved than this, at no price, is not the same mission


@dataclass(frozen=True)
class Comparison:
    """Results by label. One that failed is in `errors`, and also in `results` if any step was done."""

    labels: tuple[str, ...]
    results: dict[str, Result]
    errors: dict[str, str] = field(default_factory=dict)
    reference: Result | None = None  # `mpc` with a perfect forecast, which need not be one of them

    @property
    def summaries(self) -> dict[str, dict[str, Any]]:
        """Those of the runs that reached the end: part of a mission compares with nothing."""
        return {label: result.summary for label, result in self.results.items() if label not in self.errors}

    @property
    def flags(self) -> dict[str, str]:
        """Why a label's cost cannot be taken at face value."""
        found = dict.fromkeys(self.errors, "failed")
        for label, summary in self.summaries.items():
            if summary.get("unserved_kwh"):
                found[label] = "unserved"
            elif _misses_soc(summary):
                found[label] = "SOC missed"
        return found

    @property
    def best(self) -> str | None:
        """The first of `lowest`."""
        return next(iter(self.lowest), None)

    @property
    def lowest(self) -> list[str]:
        """The labels that share the lowest score, of those that did the mission or nearly."""
        summaries = self.summaries
        costs = {
            label: score
            for label, score in self.scores.items()
            if not _misses_soc(summary := summaries[label])
            and _unpriced_kwh(summary) <= _LITTLE * summary.get("demand_kwh", 0.0)
        }
        least = min(costs.values(), default=0.0)
        return [label for label, cost in costs.items() if cost <= least + _TIE * abs(least)]

    @cached_property
    def unserved_per_kwh(self) -> float | None:
        """The price put on unserved energy, if some run has any that its own costs leave out."""
        summaries = [*self.summaries.values(), *([self.reference.summary] if self.reference else [])]
        summaries = [summary for summary in summaries if summary.get("cost") and summary.get("demand_kwh")]
        if not any(map(_unpriced_kwh, summaries)):
            return None
        return LOST_LOAD * median(abs(_corrected(summary)) / summary["demand_kwh"] for summary in summaries)

    @property
    def scores(self) -> dict[str, float]:
        """The corrected totals, with unserved energy priced."""
        return {
            label: self._score(summary) for label, summary in self.summaries.items() if summary.get("cost")
        }

    @property
    def regrets(self) -> dict[str, float]:
        """By how much each score is above the reference's, as a share of that."""
        least = self._score(self.reference.summary) if self.reference else 0.0
        return {label: (score - least) / abs(least) for label, score in self.scores.items()} if least else {}

    @property
    def ranking_rows(self) -> dict[str, dict[str, float]]:
        """By title and label, what a table of costs shows below its totals."""
        rows = {}
        if price := self.unserved_per_kwh:
            rows[f"With unserved energy at {figure(price)} a kWh"] = self.scores
        if regrets := self.regrets:
            rows["Regret against mpc with a perfect forecast (%)"] = {
                label: 100 * regret * (abs(regret) > _TIE) for label, regret in regrets.items()
            }
        return rows

    def _score(self, summary: Mapping[str, Any]) -> float:
        return _corrected(summary) + (self.unserved_per_kwh or 0.0) * _unpriced_kwh(summary)

    @property
    def warnings(self) -> list[str]:
        """One that several results share stands once."""
        labels: dict[str, list[str]] = {}
        for label, summary in self.summaries.items():
            for text in summary.get("warnings", []):
                labels.setdefault(text, []).append(label)
        return [*_mismatches(self.results), *(f"{', '.join(of)}: {text}" for text, of in labels.items())]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        results = {}
        for label in self.labels:
            result = self.results.get(label)
            results[label] = result.summary | {"output": result.path} if result else {"status": "failed"}
            if label in self.errors:
                results[label]["error"] = self.errors[label]
        return {
            "status": "failed" if self.errors else "complete",
            "best": self.best,
            "lowest": self.lowest,
            "results": results,
            "flags": self.flags,
            "unserved_per_kwh": self.unserved_per_kwh,
            "scores": self.scores,
            "reference": self.reference and self._score(self.reference.summary),
            "regrets": self.regrets,
            "warnings": self.warnings,
        }

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each label, and a column for each dotted key of the summaries."""
        import pandas as pd

        summaries, regrets = self.summaries, self.regrets
        rows = [
            dict(flatten(summaries.get(label) or {"status": "failed", "error": self.errors[label]}))
            | ({"regret": regrets[label]} if label in regrets else {})
            for label in self.labels
        ]
        return pd.DataFrame(rows, index=pd.Index(self.labels, name="label"))


@with_scenario_options
def compare(
    *sources: ScenarioSource,
    controllers: Sequence[str] | Mapping[str, str | Controller] = (),
    output: str | PathLike[str] | None = None,
    progress: Progress | None = None,
    regret: bool = True,
    **options: Unpack[ScenarioOptions],
) -> Comparison:
    """Run one scenario under each of `controllers`, or read two or more results.

    `controllers` holds kinds, or maps labels to kinds and objects. By default it is every kind of the
    scenario's system. `output` is a folder that keeps each result as LABEL.h5. `regret` adds a run of
    `mpc` with a perfect forecast, unless one of the controllers is that.
    """
    if not sources:
        raise InputError("Give a scenario, or two or more result files.")
    if len(sources) > 1:
        if controllers or output or any(options.values()):
            raise InputError("Result files are compared as they are. To run controllers, give one scenario.")
        return _of_results(sources)

    scenario = load_with(sources[0], options)
    chosen = _labelled(
        controllers, scenario.system, scenario.controller.kind if scenario.controller else None
    )
    system = systems.SYSTEMS[scenario.system]
    for unsuited in () if controllers else system.unsuited(scenario):
        del chosen[unsuited]
    # Every scenario is checked before the first run, so that a slip costs no time.
    scenarios = {
        label: load_scenario(scenario, controller=_located(sources[0], kind, options.get("settings")))
        if isinstance(kind, str)
        else scenario
        for label, kind in chosen.items()
    }
    files = _unique([re.sub(r"[^\w.-]+", "_", label).casefold() for label in chosen], "-")
    results, errors = dict[str, Result](), dict[str, H2LoopError]()
    foreseeing = any(
        isinstance(k, str) and _foresees(scenarios[label].to_dict()) for label, k in chosen.items()
    )
    extra = regret and not foreseeing and "mpc" in system.controllers
    for number, (label, kind) in enumerate(chosen.items()):
        try:
            results[label] = run(
                scenarios[label],
                Path(output, f"{files[number]}.h5") if output else None,
                controller=None if isinstance(kind, str) else kind,
                compiler=options.get("compiler"),
                progress=progress and partial(_report, progress, number, len(chosen) + extra),
            )
        except H2LoopError as error:
            errors[label] = error
            if isinstance(error, RunError) and error.result:
                results[label] = error.result
    faults = list(errors.values())
    if len(faults) == len(chosen) and not results and len({str(fault) for fault in faults}) == 1:
        raise faults[0]  # the scenario's fault, not a controller's
    reference = _reference_among(results)
    if extra:
        report = progress and partial(_report, progress, len(chosen), len(chosen) + 1)
        try:
            perfect = load_scenario(scenario, {"forecast.kind": "perfect"}, controller="mpc")
            reference = run(perfect, compiler=options.get("compiler"), progress=report)
        except H2LoopError as error:
            log.warning("No regret is shown, since mpc failed with a perfect forecast: %s", error)
    reasons = {label: results[label].error if label in results else str(e) for label, e in errors.items()}
    return Comparison(tuple(chosen), results, reasons, reference)


def _foresees(scenario: Mapping[str, Any]) -> bool:
    kinds = [scenario.get(table, {}).get("kind") for table in ("controller", "forecast")]
    return kinds == ["mpc", "perfect"]


def _reference_among(results: Mapping[str, Result]) -> Result | None:
    runs = (r for r in results.values() if r.status == "complete" and r.provenance["controller"] == "mpc")
    return next((result for result in runs if _foresees(result.scenario)), None)


def _misses_soc(summary: Mapping[str, Any]) -> bool:
    return bool(summary.get("violations", {}).get("soc_final", 0) > SOC_SLACK)


def _unpriced_kwh(summary: Mapping[str, Any]) -> float:
    return 0.0 if "unserved" in summary["cost"] else float(summary.get("unserved_kwh", 0.0))


def _corrected(summary: Mapping[str, Any]) -> float:
    return float(summary["cost"].get("corrected", summary["cost"]["total"]))


def _report(progress: Progress, number: int, count: int, done: float) -> None:
    progress((number + done) / count)


def _located(source: ScenarioSource, kind: str, settings: Mapping[str, Any] | None) -> str:
    """The user's own controller by its full path, since it may lie beside the scenario file."""
    if kind.isidentifier():
        return kind
    choice = load_scenario(source, dict(settings or {}) | {"controller.kind": kind}).controller
    return choice.kind if choice else kind


def _labelled(
    controllers: Sequence[str] | Mapping[str, str | Controller], system: str, own: str | None
) -> dict[str, str | Controller]:
    built_in = systems.SYSTEMS[system].controllers
    if isinstance(controllers, Mapping) and controllers:
        chosen = dict(controllers)
    else:
        given = [controllers] if isinstance(controllers, str) else list(controllers)
        kinds = list(dict.fromkeys(given or [*filter(None, [own]), *built_in]))
        if not given and len(kinds) < 2:
            raise InputError(
                f"A '{system}' scenario has no built-in controllers. Name some with --controller."
            )
        names = [split_kind(kind)[1] or Path(kind).stem for kind in kinds]
        chosen = dict(zip(_unique(names, " "), kinds, strict=True))
    for kind in chosen.values():
        if isinstance(kind, str) and is_unknown_kind(kind, built_in):
            raise InputError(f"There is no controller '{kind}'. {suggest(kind, built_in)}")
    return chosen


def _of_results(sources: Sequence[ScenarioSource]) -> Comparison:
    found = []
    for source in sources:
        if not (result := stored_result(source)):
            raise InputError(
                f"'{source}' is not a result file. Give one scenario, or only results. "
                "Controllers go after --controller, one each."
            )
        found.append(result)
    namings = (
        [r.path.stem if r.path else r.name for r in found],
        ["plan" if r.kind == "plan" else r.summary["controller"] for r in found],
        [f"{r.path.absolute().parent.name}/{r.path.stem}" if r.path else r.name for r in found],
    )
    labels = next((names for names in namings if len(set(names)) == len(found)), _unique(namings[0], " "))
    results = dict(zip(labels, found, strict=True))
    errors = {
        label: r.error or f"The run is {r.status}." for label, r in results.items() if r.status != "complete"
    }
    alike = not any(_mismatches(results))
    return Comparison(tuple(labels), results, errors, _reference_among(results) if alike else None)


def _unique(names: Sequence[str], separator: str) -> list[str]:
    taken: list[str] = []
    for name in names:
        candidate, number = name, 1
        while candidate in taken:
            number += 1
            candidate = f"{name}{separator}{number}"
        taken.append(candidate)
    return taken


def _mismatches(results: Mapping[str, Result]) -> Iterator[str]:
    missions = {label: _mission(result) for label, result in results.items()}
    first = next(iter(missions), "")
    for label, mission in missions.items():
        keys = sorted(k for k in mission.keys() | missions[first] if mission.get(k) != missions[first].get(k))
        if keys:
            rest = f" and {len(keys) - 4} more" if len(keys) > 4 else ""
            yield f"{label} is not of the same mission and plant as {first}: see {', '.join(keys[:4])}{rest}."


def _mission(result: Result) -> dict[str, Any]:
    """The scenario by dotted key, with each file's content in place of its path."""
    keys = dict(leaves(result.scenario))
    keys |= {key: file["sha256"] for key, file in result.provenance["files"].items()}
    return {key: value for key, value in keys.items() if not key.startswith(_NOT_MISSION)}
