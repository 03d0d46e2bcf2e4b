"""From the keys to vary to the table of all their runs."""

import hashlib
import json
import logging
from collections.abc import Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from h2ems.cores import cores
from h2loop.basics.errors import InputError
from h2loop.basics.formatting import plain
from h2loop.compilers import Compiler
from h2loop.results.headlines import flatten
from h2loop.results.origin import origin_of, places_of
from h2loop.results.result import Result
from h2loop.running.loading import ScenarioSource, load_scenario
from h2loop.running.store import status_of
from h2loop.studies import study_files
from h2loop.studies.sweeps import table
from h2loop.studies.sweeps.design import Axis, combinations
from h2loop.studies.sweeps.jobs import Job, perform_here
from h2loop.studies.sweeps.table import Sweep
from h2loop.supervisor.parent import Progress

log = logging.getLogger(__name__)


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Axis],
    output: str | PathLike[str] | None = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    plan: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    compiler: Compiler | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run `scenario` for every combination in `vary`, or for a Latin hypercube of `samples` of them.

    `vary` maps dotted keys, and `profile`, to lists or to a `Range`. The table is written to `output`,
    by default NAME-sweep.h5, and each result into a folder beside it. Results that are there already are
    not made again. A run that fails is a row that says why. `plan` plans instead of running.
    """
    points = combinations(vary, samples, seed)
    name = load_scenario(scenario, settings).name if output is None else ""
    path = Path(output or f"{name}-sweep.h5")
    study_files.check_output(path, table.KIND)
    folder = path.with_name(f"{path.stem}-runs")
    planned = [_job(scenario, dict(settings or {}) | point, plan, compiler, folder) for point in points]
    valid = {job.path: job for job in planned if isinstance(job, Job)}
    if not valid:
        raise InputError(str(planned[0]))
    missing = [job for job in valid.values() if status_of(job.path) != "complete"]
    if len(missing) < len(valid):
        log.info("%d of %d runs are in %s already.", len(valid) - len(missing), len(valid), folder)
    errors = _perform(missing, jobs or cores(), scheduler, progress) if missing else {}
    rows = [_row(point, job, errors) for point, job in zip(points, planned, strict=True)]
    rows = places_of(*(job.origin for job in valid.values())).shorten(rows)
    done = Sweep(next(iter(valid.values())).scenario.name, list(vary), rows, path)
    table.save(done)
    return done


def _job(
    source: ScenarioSource, changes: dict[str, Any], plan: bool, compiler: Compiler | None, folder: Path
) -> Job | str:
    """The job, or why that combination is not a valid scenario."""
    try:
        profile = changes.pop("profile", None)
        scenario = load_scenario(source, plain(changes), profile=profile)
    except InputError as error:
        return str(error)
    origin = origin_of(scenario, "plan" if plan else scenario.controller_kind)
    # Named by content, so that a changed file, controller or release is run again, and nothing else is.
    content = [origin.fingerprint, origin.files.get("controller.kind"), origin.versions["h2loop"], compiler]
    name = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]
    return Job("plan" if plan else "run", scenario, origin, compiler, folder / f"{name}.h5")


def _perform(
    jobs: list[Job], at_once: int, scheduler: str | None, progress: Progress | None
) -> dict[Path, str]:
    if scheduler:
        from h2loop.studies.sweeps.cluster import perform_on_cluster

        outcomes = perform_on_cluster(jobs, scheduler)
    else:
        outcomes = perform_here(jobs, at_once)
    errors = {}
    with closing(outcomes):
        for job, error in outcomes:
            errors[job.path] = error
            if progress:
                progress(len(errors) / len(jobs))
    return errors


def _row(point: Mapping[str, Any], job: Job | str, errors: Mapping[Path, str]) -> dict[str, Any]:
    row = {key: v if isinstance(v, int | float) else str(v) for key, v in plain(dict(point)).items()}
    error = job if isinstance(job, str) else errors.get(job.path, "")
    row |= {"status": "failed" if error else "complete", "error": error, "result": ""}
    if isinstance(job, Job) and job.path.exists():
        row["result"] = f"{job.path.parent.name}/{job.path.name}"
        if not error:  # part of a mission compares with nothing
            summary = Result(job.path).summary
            figures = {key: value for key, value in flatten(summary) if not isinstance(value, str)}
            row |= figures | {"warnings": " ".join(summary["warnings"])} | row
    return row
