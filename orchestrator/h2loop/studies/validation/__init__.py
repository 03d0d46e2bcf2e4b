"""`validate`: how wrong the controller's model is, where, and what that costs."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Unpack

from h2loop import systems
from h2loop.basics.errors import InputError
from h2loop.basics.formatting import duration
from h2loop.results.result import Result
from h2loop.running.loading import ScenarioSource, load_scenario, stored_result
from h2loop.running.options import PROFILE_OPTIONS, ScenarioOptions, load_with, with_scenario_options
from h2loop.scenario.base import Scenario
from h2loop.studies import study_files
from h2loop.studies.validation import files
from h2loop.studies.validation.files import Validation
from h2loop.studies.validation.subject import Rerunnable
from h2loop.supervisor import supervise
from h2loop.supervisor.parent import Progress
from h2loop.systems.checks import Check, Skipped
from h2loop.systems.examination import Examination, Subject

__all__ = ["Check", "Validation", "validate"]


@with_scenario_options
def validate(
    scenario: ScenarioSource,
    output: str | PathLike[str] | None = None,
    *,
    controller: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[ScenarioOptions],
) -> Validation:
    """Test the reduced model against the FMUs, on a bench and along a run.

    A scenario is run in closed loop. A stored run is taken as it is, and a stored plan is replayed: neither
    imports a controller. `output` is an HDF5 file, or an HTML report. A failed check raises nothing.
    """
    if output is not None:
        files.check_output(Path(output))
    if isinstance(scenario, str | PathLike) and study_files.kind_of(Path(scenario)) == files.KIND:
        raise InputError(f"{scenario} is a validation already. `h2loop report` shows it.")
    settings = dict(options.get("settings") or {})
    if stored := stored_result(scenario):
        if controller or any(map(options.get, PROFILE_OPTIONS)):
            raise _another_run(stored, "another controller or profile")
        loaded = _scenario_of(stored, settings)
    else:
        loaded = load_with(scenario, options, controller)
        _examiner(loaded.system)
    with TemporaryDirectory(prefix="h2loop-", ignore_cleanup_errors=True) as folder:
        if stored and not stored.path:  # a run that is still going
            stored = Result(stored.save(Path(folder, "stored.h5")))
        remodelled = any("reduced" in key.split(".") for key in settings)
        subject = Rerunnable(loaded, options.get("compiler"), stored, remodelled, Path(folder))
        validation = supervise(examine, subject, timeout_s=loaded.time.step_timeout_s, progress=progress)
    if output is not None:
        validation.save(output)
    return validation


def examine(subject: Rerunnable) -> Validation:
    """Everything that loads native code."""
    run, found, costs = _examiner(subject.scenario.system)(subject)
    source, length = subject.stored or run, duration((run.rows - 1) * run.step_s)
    if source.kind == "plan":
        words = f"a plan of {length}, replayed on the FMUs"
    else:
        words = f"a {'stored ' if subject.stored else ''}run of {length} under {run.provenance['controller']}"
    unfinished = [f"The run is {source.status}: only its first {length} were examined."]
    return Validation(
        name=subject.scenario.name,
        subject=words,
        checks=[check for check in found if isinstance(check, Check)],
        skipped=[skip for skip in found if isinstance(skip, Skipped)],
        costs=costs,
        warnings=[
            *(unfinished if source.status != "complete" else []),
            *subject.warnings,
            *run.summary.get("warnings", []),
        ],
        provenance={"scenario": source.scenario} | {k: run.provenance.get(k) for k in ("fmus", "versions")},
    )


def _examiner(system: str) -> Callable[[Subject[Any]], Examination]:
    return systems.required(system, lambda each: each.examine, "validation")


def _scenario_of(stored: Result, settings: Mapping[str, Any]) -> Scenario:
    """A stored scenario, with a built-in controller in the place of its own, which may not exist here."""
    if stored.system not in systems.SYSTEMS:
        raise InputError(f"{stored.path} is of the unknown system '{stored.system}'. Upgrade h2loop.")
    _examiner(stored.system)
    if stored.rows < 2:
        raise InputError(f"{stored.path} holds no step to examine. Validate its scenario instead.")
    for key in settings:
        if not ({"validation", "reduced"} & set(key.split(".")) or key == "time.step_timeout_s"):
            raise _another_run(stored, key)
    return load_scenario(stored, settings, controller=next(iter(systems.SYSTEMS[stored.system].controllers)))


def _another_run(stored: Result, change: str) -> InputError:
    return InputError(
        f"{stored.path or stored.name} is a finished record, and {change} would make another run of it. "
        "Only `validation` and `reduced` keys can be set here. Give the change to `h2loop run` first."
    )
