"""What every system's scenario has in common."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from h2loop.basics.paths import SCENARIOS
from h2loop.scenario.keys import leaves

NO_CONTROLLER = "none"
FORMAT_VERSION = 1
MAX_STEPS = 100_000_000


class KeyFault(ValueError):
    """Raised by a table's validator to blame one of the keys below it."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """A TOML table. A field's docstring is its line in the scenario reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_as_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and "bool" not in str(cls.model_fields[str(info.field_name)].annotation):
            raise ValueError("this cannot be true or false")
        return value


def _folder_for(path: str, info: ValidationInfo) -> Path:
    """A path typed on the command line starts from the working folder, any other from the scenario's."""
    assert info.context
    return Path.cwd() if path in info.context.get("typed", ()) else Path(info.context["folder"])


def _locate(path: Path, info: ValidationInfo) -> Path:
    """Resolve a path against the scenario's folder. A stored scenario is read without a context."""
    if not info.context:
        return path
    folder = _folder_for(str(path), info)
    path = folder / path.expanduser()
    if not path.exists() and "\\" in path.name:  # written on Windows
        path = path.parent / path.name.replace("\\", "/")
    if not path.exists():
        raise ValueError(f"{path} does not exist. Check the path: a relative one starts from {folder}")
    return path.resolve()


# A file that the scenario names. Results keep a copy of each, unless it is code.
InputFile = Annotated[Path, AfterValidator(_locate)]
CODE_SUFFIXES = (".fmu", ".mo", ".py", ".ssp", ".ssd")

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


def _require_order(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError("write it as [low, high], with low below high")
    return limits


FractionRange = Annotated[tuple[Fraction, Fraction], AfterValidator(_require_order)]


class Time(Section):
    step_s: Positive = 1.0
    """The plant's step."""
    start_s: float | None = None
    """In a `custom` system, the time at which FMUs and tables start. By default 0, or the SSP file's."""
    duration_s: Positive | None = None
    """Length of the run. By default, the whole profile."""
    step_timeout_s: Positive = 60.0
    """Wall-clock time after which a step that has not returned is stopped."""


def _locate_code(kind: str, info: ValidationInfo) -> str:
    """Name the user's own class by its full path, so that it is found from any folder."""
    source, name = split_kind(kind)
    suffix = f":{name}" if name else ""
    if not info.context or not (name or source.endswith(".py")):
        return kind
    folders = (_folder_for(str(Path(kind)), info), Path(info.context["folder"]), Path.cwd())
    file = source if source.endswith(".py") else source.replace(".", "/") + ".py"
    for path in (folder / Path(file).expanduser() for folder in folders):
        if path.is_file():
            return f"{path.resolve()}{suffix}"
    if source.endswith(".py"):
        raise ValueError(f"{folders[0] / file} does not exist. Check the path")
    return kind


# Something built in, or the user's own `module:Class` or `file.py:Class`.
Kind = Annotated[str, AfterValidator(_locate_code)]


class ControllerChoice(Section):
    kind: Kind = "mpc"
    """A built-in controller, `module:Class`, or `file.py:Class`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keywords for that controller's constructor. They are dropped when another kind is chosen."""
    hold_s: Positive | None = None
    """The macro step, for which set points are held: a whole number of plant steps. By default, one."""


def split_kind(kind: str) -> tuple[str, str]:
    """The module or file of a controller kind, and its class, which may be empty."""
    source, colon, name = kind.rpartition(":")
    return (source, name) if colon and name.isidentifier() else (kind, "")


class Scenario(Section):
    profile_key: ClassVar[str | None] = None  # the table that `--profile` replaces
    starts_at_any_time: ClassVar[bool] = False
    _folder: Path | None = PrivateAttr(None)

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
    time: Time = Field(default_factory=Time)
    controller: ControllerChoice | None = None

    @model_validator(mode="after")
    def _fit_the_grid(self) -> Self:
        step_s, duration_s = self.time.step_s, self.time.duration_s
        if self.time.start_s and not self.starts_at_any_time:
            raise KeyFault("time.start_s", f"a {self.system} run starts at 0, with its profile. Remove this")
        if abs(self.time.start_s or 0) > 1e12 * step_s:
            raise KeyFault("time.start_s", "beside this, a step is lost in rounding. Start nearer to 0")
        if duration_s and duration_s / step_s > MAX_STEPS:
            raise KeyFault("time.duration_s", f"this is over {MAX_STEPS:,} steps. Lengthen time.step_s")
        self.require_whole_steps("time.duration_s", duration_s)
        self.require_whole_steps("controller.hold_s", self.hold_s)
        return self

    def require_whole_steps(self, key: str, length_s: float | None) -> None:
        if length_s and not whole_steps(length_s, self.time.step_s):
            raise KeyFault(
                key, f"{length_s:g} s must be a whole number of time.step_s = {self.time.step_s:g} s"
            )

    @model_validator(mode="after")
    def _keep_folder(self, info: ValidationInfo) -> Self:
        self._folder = info.context["folder"].resolve() if info.context else None
        return self

    @property
    def folder(self) -> Path:
        """That of its file. For a bundled scenario, or one without a file, it is the working folder."""
        return self._folder if self._folder and self._folder != SCENARIOS else Path.cwd()

    @property
    def hold_s(self) -> float:
        return (self.controller and self.controller.hold_s) or self.time.step_s

    @property
    def controller_kind(self) -> str:
        return self.controller.kind if self.controller else NO_CONTROLLER

    def to_dict(self) -> dict[str, Any]:
        """The scenario as TOML would hold it, with every default."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def code(self) -> dict[str, str]:
        """By dotted key, each `Kind` but the controller's: what a controller is given depends on them."""
        return {}

    def files(self) -> dict[str, Path]:
        """Every file that the scenario names, by its dotted key."""
        return {
            key: value for key, value in leaves(self.model_dump(by_alias=True)) if isinstance(value, Path)
        }


def whole_steps(length_s: float, step_s: float) -> int | None:
    """How many steps make `length_s`, or None if it is not a whole number of them."""
    steps = round(length_s / step_s)
    return steps if steps >= 1 and abs(steps * step_s - length_s) <= 1e-9 * length_s else None
