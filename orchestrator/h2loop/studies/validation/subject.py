"""Runs a scenario again for the system that examines it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from h2loop.results.origin import differences, origin_of
from h2loop.results.result import Result
from h2loop.running.closed_loop import simulate
from h2loop.running.loading import load_scenario
from h2loop.running.store import Store
from h2loop.systems.examination import Subject


@dataclass
class Rerunnable(Subject[Any]):
    folder: Path  # for the runs that are made

    def run(self, settings: Mapping[str, Any] | None = None) -> Result:
        scenario = load_scenario(self.scenario, settings) if settings else self.scenario
        store = Store(Path(mkdtemp(dir=self.folder), "run.h5"))
        origin = origin_of(scenario, scenario.controller_kind)
        simulate(scenario, origin, store.journal, self.compiler, None)
        result = store.settle("failed")
        assert result
        if self.stored:  # of the files, only the schedule can differ, and it is meant to
            changes = differences(self.stored.provenance | {"files": {}}, result.provenance)
            self.warnings += [change for change in changes if change not in self.warnings]
        return result
