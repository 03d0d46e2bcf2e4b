"""What a validation found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from h2loop.errors import InputError, suggest
from h2loop.formatting import figure
from h2loop.studies.validation.checks import Check, Skipped, percent


@dataclass(frozen=True)
class CostTerm:
    name: str
    predicted: float
    actual: float
    advice: str = ""  # which approximation is behind a gap, and what to do about it

    @property
    def difference(self) -> float:
        """Predicted minus actual, without rounding noise."""
        return (
            0.0 if math.isclose(self.predicted, self.actual, rel_tol=1e-6) else self.predicted - self.actual
        )

    @property
    def label(self) -> str:
        return self.name.replace("_", " ")


@dataclass(frozen=True)
class Validation:
    """Every check of a scenario's reduced model against its FMUs. `validation["cost"]` gives one."""

    name: str
    subject: str  # the run that was examined, in words
    checks: Sequence[Check]
    skipped: Sequence[Skipped] = ()
    costs: Sequence[CostTerm] = ()
    warnings: Sequence[str] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)  # scenario, FMU hashes and versions

    def __repr__(self) -> str:
        return f"<Validation {self.name!r}: {self.verdict}>"

    def __getitem__(self, name: str) -> Check:
        checks = {check.name: check for check in self.checks}
        if name not in checks:
            reasons = [f"It was skipped: {skip.reason}" for skip in self.skipped if skip.name == name]
            raise InputError(
                f"There is no check '{name}'. {reasons[0] if reasons else suggest(name, checks)}"
            )
        return checks[name]

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def verdict(self) -> str:
        count = len(self.checks)
        verdict = (
            f"all {count} checks passed" if self.passed else f"{len(self.failures)} of {count} checks failed"
        )
        return verdict + (f", {len(self.skipped)} skipped" if self.skipped else "")

    @property
    def total(self) -> CostTerm:
        return total_of(self.costs)

    @property
    def largest_gap(self) -> CostTerm | None:
        return max(self.costs, key=lambda term: abs(term.difference), default=None)

    @property
    def what_matters(self) -> str:
        """The approximation that costs most, in a sentence or two."""
        if not ((term := self.largest_gap) and term.difference):
            return ""
        return (
            f"The largest gap in money is {term.label}: the model expects {figure(abs(term.difference), 3)} "
            f"too {'much' if term.difference > 0 else 'little'}, "
            f"which is {percent(abs(self.share(term)))} of the bill. {term.advice}"
        ).strip()

    def share(self, term: CostTerm) -> float:
        """A term's gap, as a share of the bill."""
        return term.difference / bill(self.costs)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "status": "complete",
            "name": self.name,
            "subject": self.subject,
            "passed": self.passed,
            "what_matters": self.what_matters,
            "checks": [check.to_dict() for check in self.checks],
            "skipped": [vars(skip) for skip in self.skipped],
            "cost": {
                term.name: {
                    "predicted": term.predicted,
                    "actual": term.actual,
                    "difference": term.difference,
                    "share": self.share(term),
                }
                for term in ([*self.costs, self.total] if self.costs else [])
            },
            "warnings": list(self.warnings),
        }

    def save(self, path: str | PathLike[str]) -> Path:
        """Write an HDF5 file that `h2loop report` reads or, to a name that ends in .html, the report."""
        from h2loop.studies.validation.files import save

        return save(self, Path(path))


def total_of(costs: Sequence[CostTerm]) -> CostTerm:
    return CostTerm("total", sum(term.predicted for term in costs), sum(term.actual for term in costs))


def bill(costs: Sequence[CostTerm]) -> float:
    """What gaps in money are a share of. A credit, such as for energy left in store, does not shrink it."""
    actual, predicted = ([max(getattr(t, side), 0.0) for t in costs] for side in ("actual", "predicted"))
    return float(sum(actual) or sum(predicted) or 1.0)


def cost_check(costs: Sequence[CostTerm], tolerance: float) -> Check:
    """Each term is judged, and so is their sum: gaps that cancel in one mission will not in the next."""
    largest = max(costs, key=lambda term: abs(term.difference))
    worst = max(largest, total_of(costs), key=lambda term: abs(term.difference))
    return Check(
        "cost",
        "cost",
        "Predicted against actual cost",
        "of the bill",
        tolerance,
        abs(worst.difference) / bill(costs),
        largest.advice,
        worst_at=worst.label,
    )
