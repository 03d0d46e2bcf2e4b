"""What every system's scenario has in common."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

FORMAT_VERSION = 1
MAX_STEPS = 100_000_000


class Section(BaseModel):
    """A TOML table. A field's docstring is its line in the scenario reference."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def _locate(path: Path, info: ValidationInfo) -> Path:
    """Resolve a path against the scenario's folder. A stored scenario is read without a context."""
    if not info.context:
        return path
    path = info.context["folder"] / path.expanduser()
    if not path.exists() and "\\" in path.name:  # written on Windows
        path = path.parent / path.name.replace("\\", "/")
    if not path.exists():
        raise ValueError(f"{path} does not exist. Paths are relative to the scenario file")
    return path.resolve()


# A file that the scenario names. Results keep a copy of each, unless it is code.
InputFile = Annotated[Path, AfterValidator(_locate)]
CODE_SUFFIXES = (".fmu", ".mo", ".py", ".ssp")

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Time(Section):
    step_s: Positive = 1.0
    """The plant's step."""
    duration_s: Positive | None = None
    """Length of the run. By default, the whole profile."""
    step_timeout_s: Positive = 60.0
    """Wall-clock time after which a step that has not returned is stopped."""


class ControllerChoice(Section):
    kind: str = "mpc"
    """A built-in controller, `module:Class`, or `file.py:Class`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keywords for that controller's constructor. They are dropped when another kind is chosen."""
    hold_s: Positive | None = None
    """The macro step, for which set points are held: a whole number of plant steps. By default, one."""


class Scenario(Section):
    format_version: Literal[1] = 1
    """Version of this file's format."""
    system: str
    """`hybrid`, `microgrid` or `custom`."""
    name: str = ""
    """Shown in summaries and reports. By default, the file's name."""
    description: str = ""
    """One line about the scenario."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Seeds everything random: forecast error, sensor noise, faults."""
    time: Time = Time()

    def files(self) -> dict[str, Path]:
        """Every file that the scenario names, by its dotted key."""
        return dict(_paths(self.model_dump(by_alias=True), ""))


def _paths(value: object, key: str) -> Iterator[tuple[str, Path]]:
    if isinstance(value, Path):
        yield key, value
    elif isinstance(value, dict | list | tuple):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _paths(item, f"{key}.{name}" if key else str(name))


def whole_steps(length_s: float, step_s: float) -> int | None:
    """How many steps make `length_s`, or None if it is not a whole number of them."""
    steps = round(length_s / step_s)
    return steps if steps >= 1 and abs(steps * step_s - length_s) <= 1e-9 * length_s else None
