"""The contract between any controller and any plant."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

from numpy.typing import ArrayLike

# "held" repeats an earlier solve's answer, and is left out of the count and the median of solve times.
Outcome: TypeAlias = Literal["solved", "rule", "held", "fallback"]

# Numbers and numeric arrays only, so that it can be written to a file without pickling.
Memory: TypeAlias = dict[str, Any]


@dataclass(slots=True)
class Decision:
    """A controller's answer for one macro step.

    For a hybrid, `setpoints` holds `power_kw` with one value a stack, and optionally `on`, which
    defaults to `power_kw > 0`. With an outside supply it may hold `supply_kw`, which defaults to 0.
    """

    setpoints: Mapping[str, ArrayLike]
    hold_s: float | None = None  # until the next decision; None is the scenario's `hold_s`
    outcome: Outcome = "rule"
    objective: float = math.nan
    bound: float = math.nan
    prediction: Mapping[str, float] = field(default_factory=dict)  # stored beside what the plant did
    note: str = ""  # why it fell back


class Controller(Protocol):
    """Anything with these two methods. Its constructor's keywords are the scenario's `controller.options`.

    A controller that keeps all it carries between steps in a `memory` attribute (see `Memory`) can be
    resumed without deciding again: `reset` is called, then `memory` is replaced by the saved one.
    """

    def reset(self, mission: Any) -> None:
        """Prepare for a run."""

    def step(self, observation: Any) -> Decision | Mapping[str, ArrayLike] | ArrayLike:
        """Decide. Bare set points stand for a `Decision` that holds only them."""
