"""What a system's `validation` module is given: a scenario, a run of it, and a way to run it again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from h2loop.results.origin import differences, origin_of
from h2loop.results.result import Result
from h2loop.results.store import Store
from h2loop.running import simulate
from h2loop.scenario.base import Scenario
from h2loop.scenario.loading import load_scenario

if TYPE_CHECKING:
    from h2loop.compilers import Compiler

Kind = TypeVar("Kind", bound=Scenario)


@dataclass
class Subject(Generic[Kind]):
    scenario: Kind
    compiler: "Compiler | None"
    folder: Path  # for the runs that are made
    stored: Result | None = None  # the run or plan to examine, which has a path; None asks for a new run
    remodelled: bool = False  # `reduced` keys were set, so that the stored run's model is not the one to test
    warnings: list[str] = field(default_factory=list)

    def run(self, settings: Mapping[str, Any] | None = None) -> Result:
        """Run the scenario, with these keys changed, in this process."""
        scenario = load_scenario(self.scenario, settings) if settings else self.scenario
        store = Store(Path(mkdtemp(dir=self.folder), "run.h5"))
        origin = origin_of(scenario, scenario.controller.kind if scenario.controller else "none")
        simulate(scenario, origin, store.journal, self.compiler, None)
        result = store.settle("failed")
        assert result
        if self.stored:  # of the files, only the schedule can differ, and it is meant to
            changes = differences(self.stored.provenance | {"files": {}}, result.provenance)
            self.warnings += [change for change in changes if change not in self.warnings]
        return result

    def replay(self, result: Result, settings: Mapping[str, Any] | None = None) -> Result:
        """Play the set points of `result` to the FMUs, through the system's `replay` controller."""
        playing = {
            "controller.kind": "replay",
            "controller.schedule": result.path,
            "time.duration_s": (result.rows - 1) * result.step_s,
        }
        return self.run(playing | dict(settings or {}))
