"""`validate`: how wrong the controller's model is, where, and what that costs.

A system takes part with a `validation` module, whose `examine(subject)` returns the run that it looked at,
its checks (`checks.compare` makes one from samples, and `Skipped` stands for one that cannot be made), and
its cost terms (`outcome.cost_check` judges them).
"""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from h2loop import systems
from h2loop.errors import InputError
from h2loop.results.result import Result
from h2loop.scenario.base import Scenario
from h2loop.scenario.loading import ScenarioSource, load_scenario, stored_result
from h2loop.studies import study_files
from h2loop.studies.validation import files
from h2loop.studies.validation.checks import Check, Skipped, short
from h2loop.studies.validation.outcome import Validation
from h2loop.studies.validation.subject import Subject
from h2loop.supervisor import supervise
from h2loop.supervisor.parent import Progress

if TYPE_CHECKING:
    from h2loop.compilers import Compiler

__all__ = ["Check", "Validation", "validate"]


def validate(
    scenario: ScenarioSource,
    output: str | PathLike[str] | None = None,
    *,
    controller: str | None = None,
    settings: Mapping[str, Any] | None = None,
    profile: str | PathLike[str] | None = None,
    column: str | None = None,
    unit: str | None = None,
    compiler: "Compiler | None" = None,
    progress: Progress | None = None,
) -> Validation:
    """Test the reduced model against the FMUs, on a bench and along a run.

    A scenario is run in closed loop. A stored run is taken as it is, and a stored plan is replayed: neither
    imports a controller. `output` is an HDF5 file, or an HTML report. A failed check raises nothing.
    """
    if output is not None:
        files.check_output(Path(output))
    if isinstance(scenario, str | PathLike) and study_files.kind_of(Path(scenario)) == files.KIND:
        raise InputError(f"{scenario} is a validation already. `h2loop report` shows it.")
    settings = dict(settings or {})
    if stored := stored_result(scenario):
        if controller or profile or column or unit:
            raise _another_run(stored, "another controller or profile")
        loaded = _scenario_of(stored, settings)
    else:
        loaded = load_scenario(
            scenario, settings, controller=controller, profile=profile, column=column, unit=unit
        )
        systems.part(loaded.system, "validation")
    with TemporaryDirectory(prefix="h2loop-", ignore_cleanup_errors=True) as folder:
        if stored and not stored.path:  # a run that is still going
            stored = Result(stored.save(Path(folder, "stored.h5")))
        remodelled = any("reduced" in key.split(".") for key in settings)
        subject = Subject(loaded, compiler, Path(folder), stored, remodelled)
        validation = supervise(examine, subject, timeout_s=loaded.time.step_timeout_s, progress=progress)
    if output is not None:
        validation.save(output)
    return validation


def examine(subject: Subject[Any]) -> Validation:
    """Everything that loads native code."""
    run, found, costs = systems.part(subject.scenario.system, "validation").examine(subject)
    source, length = subject.stored or run, short((run.rows - 1) * run.step_s, "s")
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


def _scenario_of(stored: Result, settings: Mapping[str, Any]) -> Scenario:
    """A stored scenario, with a built-in controller in the place of its own, which may not exist here."""
    if stored.system not in systems.SYSTEMS:
        raise InputError(f"{stored.path} is of the unknown system '{stored.system}'. Upgrade h2loop.")
    systems.part(stored.system, "validation")
    if stored.rows < 2:
        raise InputError(f"{stored.path} holds no step to examine. Validate its scenario instead.")
    for key in settings:
        if not ({"validation", "reduced"} & set(key.split(".")) or key == "time.step_timeout_s"):
            raise _another_run(stored, key)
    return load_scenario(stored, settings, controller=next(iter(systems.controllers(stored.system))))


def _another_run(stored: Result, change: str) -> InputError:
    return InputError(
        f"{stored.path or stored.name} is a finished record, and {change} would make another run of it. "
        "Only `validation` and `reduced` keys can be set here. Give the change to `h2loop run` first."
    )
