"""What a piece of equipment is: a scenario's table that can join a bus, and account for itself."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, ClassVar, NamedTuple, TypeVar

from pydantic import Field

from h2loop.compilers import Compiler
from h2loop.equipment.bus import Bus
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.mounting import Mount, fmu_record
from h2loop.pages import signals
from h2loop.pages.series import Panel
from h2loop.results.result import Result
from h2loop.scenario.base import Scenario, Section

Celsius = Annotated[float, Field(ge=-50, le=120)]


class Equipment(Section):
    """In each method, `name` is that of the piece's component, which its signals begin with."""

    rank: ClassVar[int] = 0  # pieces join the bus in this order: a storage needs all that comes before it
    into_bus: ClassVar[int] = 1  # -1 if its FMU's `energy` and `power` count what it takes

    def mount(self, key: str, ambient_c: float, compiler: Compiler | None) -> Mount:
        """The piece's FMU in its role. `key` is its table in the scenario."""
        raise TypeError(f"{key} has no FMU")

    @abstractmethod
    def install(self, name: str, bus: Bus) -> None:
        """Add its components, set points and signals."""

    @abstractmethod
    def account(self, name: str, ledger: Ledger) -> None:
        """Add its figures, costs and warnings."""

    def panels(self, name: str, result: Result) -> list[Panel]:
        """Its part of a report. By default, its signals grouped by unit."""
        return signals.panels(result, [each for each in result.signals if each.startswith(f"{name}/")])


Piece = TypeVar("Piece", bound=type[Equipment])
ADD_ONS: dict[str, type[Equipment]] = {}


def add_on(table: str) -> Callable[[Piece], Piece]:
    """Marks a piece that needs no controller, which every system on a bus takes as the optional `table`."""

    def register(piece: Piece) -> Piece:
        ADD_ONS[table] = piece
        return piece

    return register


class Placed(NamedTuple):
    name: str
    key: str
    piece: Equipment


class BusScenario(Scenario):
    """The scenario of a system that is made of equipment."""

    ambient_temperature_c: Annotated[float, Field(ge=-50, le=70)] = 25.0
    """Temperature around the equipment."""

    def equipment(self) -> list[Placed]:
        placed = [Placed(key, key, value) for key, value in self if isinstance(value, Equipment)]
        return sorted(placed, key=lambda each: each.piece.rank)

    def install(self, bus: Bus) -> None:
        for name, _, piece in sorted(self.equipment(), key=lambda each: each.piece.rank):
            piece.install(name, bus)

    def account(self, ledger: Ledger) -> None:
        for name, key, piece in self.equipment():
            if ledger.result.kind == "plan" and key in ADD_ONS:
                ledger.warnings.append(f"A plan leaves out [{key}]. `h2loop run` counts it.")
            else:
                piece.account(name, ledger)


class Mounts(Mapping[str, Mount]):
    """A scenario's FMUs, by key or by name. Each is mounted at its first use: a plan may need none."""

    def __init__(self, scenario: BusScenario, compiler: Compiler | None) -> None:
        self._ambient_c, self._compiler = scenario.ambient_temperature_c, compiler
        self._placed = {label: each for each in scenario.equipment() for label in (each.key, each.name)}
        self._mounted: dict[str, Mount] = {}

    def __getitem__(self, label: str) -> Mount:
        _, key, piece = self._placed[label]
        if key not in self._mounted:
            self._mounted[key] = piece.mount(key, self._ambient_c, self._compiler)
        return self._mounted[key]

    def __contains__(self, label: object) -> bool:
        return label in self._placed

    def __iter__(self) -> Iterator[str]:
        return iter(self._placed)

    def __len__(self) -> int:
        return len(self._placed)

    def records(self) -> dict[str, dict[str, str]]:
        """What a result keeps of those that were used."""
        return {key: fmu_record(mount.fmu) for key, mount in self._mounted.items()}
