"""Reads a result file. Nothing in one is ever run."""

import io
import json
import shutil
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from h2ems.arrays import Floats
from h2ems.control import Decision, Memory
from h2loop.basics.errors import InputError, suggest
from h2loop.basics.paths import RESULT_SUFFIXES, replacing
from h2loop.results.content import (
    DECISION_COLUMNS,
    FORMAT_VERSION,
    OUTCOMES,
    SignalInfo,
    Status,
    dataset_name,
)
from h2loop.results.hdf5 import IN_USE, is_in_use, open_to_read

if TYPE_CHECKING:
    import pandas as pd

BLOCK_ROWS = 65_536


def is_result_file(path: Path) -> bool:
    """Whether `path` is meant as a result or a study, by its name or its first bytes.

    A MATLAB file may be HDF5 too, but starts with text.
    """
    if path.suffix.lower() in RESULT_SUFFIXES or not path.is_file():
        return path.suffix.lower() in RESULT_SUFFIXES
    with path.open("rb") as file:
        return file.read(4) == b"\x89HDF"


class Result:
    """A run or a plan. Signals stay on disk until they are asked for: `result["battery/soc"]`."""

    def __init__(self, source: Path | bytes | h5py.File) -> None:
        self._source, self._id = source, None
        self.path = source if isinstance(source, Path) else None
        with self._open() as file:
            attributes = file.attrs
            self._id = attributes["id"]
            self.status: Status = attributes["status"]
            self.kind: str = attributes["kind"]
            self.system: str = attributes["system"]
            self.name: str = attributes["name"]
            self.error: str = attributes["error"]
            self.step_s = float(attributes["step_s"])
            self.start_s = float(attributes.get("start_s", 0.0))
            self.rows = len(file["time"])

    def __repr__(self) -> str:
        return f"<Result {self.name!r}: {self.kind}, {self.status}, {self.rows - 1} steps>"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The figures that `--json` prints."""
        return dict(json.loads(self._text("summary")))

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """The scenario as it was run, with every default. Its paths start from the scenario's folder."""
        return tomllib.loads(self._text("provenance/scenario"))

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """Controller, reduced model, hashes of FMUs and files, and versions."""
        return dict(json.loads(self._text("provenance/records")))

    @cached_property
    def signals(self) -> dict[str, SignalInfo]:
        with self._open() as file:
            # One at a time, since each open dataset holds a cache.
            group = file["signals"]
            found = ((name, group[name].attrs) for name in json.loads(file["signal_order"][()]))
            return {name: SignalInfo(name, a["unit"], a["description"], a["kind"]) for name, a in found}

    @property
    def log(self) -> str:
        """The start and the end of what FMUs and solvers printed."""
        return self._text("log")

    @property
    def notes(self) -> dict[int, str]:
        """Why the controller fell back, by decision number."""
        return {int(number): note for number, note in json.loads(self._text("decisions/notes")).items()}

    @property
    def time_s(self) -> Floats:
        return self.start_s + np.arange(self.rows, dtype=np.float64) * self.step_s

    @property
    def start(self) -> datetime | None:
        """The date and time of row 0, where a profile has dates."""
        return datetime.fromisoformat(text) if (text := self.provenance.get("start")) else None

    @property
    def dates(self) -> "pd.DatetimeIndex | None":
        """Those of every row."""
        import pandas as pd

        later = pd.to_timedelta(np.rint((self.time_s - self.start_s) * 1e6), unit="us")
        return pd.DatetimeIndex(pd.Timestamp(self.start) + later, name="date") if self.start else None

    def __contains__(self, name: str) -> bool:
        return name in self.signals

    def __getitem__(self, name: str) -> Floats:
        return self.read([name])[:, 0]

    def read(self, names: Sequence[str], rows: slice = slice(None)) -> Floats:
        """Some rows of some signals, with a column for each."""
        for name in names:
            if name not in self.signals:
                raise InputError(f"{self._title} has no signal '{name}'. {suggest(name, self.signals)}")
        table = np.empty((len(range(self.rows)[rows]), len(names)), order="F")
        with self._open() as file:
            group = file["signals"]
            for column, name in enumerate(names):
                table[:, column] = group[name][rows]
        return table

    def spans(self, names: Sequence[str]) -> Iterator[Floats]:
        """The signals in blocks, for sums in flat memory. Each starts with the row before its first step."""
        for first in range(0, self.rows - 1, BLOCK_ROWS):
            yield self.read(names, slice(first, first + BLOCK_ROWS + 1))

    def final(self, name: str) -> float:
        return float(self.read([name], slice(self.rows - 1, None))[0, 0])

    def to_dataframe(self, signals: Sequence[str] | None = None) -> "pd.DataFrame":
        """Signals as columns, indexed by `time_s`. Their units are in the frame's `attrs["units"]`."""
        import pandas as pd

        names = list(self.signals if signals is None else signals)
        frame = pd.DataFrame(self.read(names), index=pd.Index(self.time_s, name="time_s"), columns=names)
        frame.attrs["units"] = {name: self.signals[name].unit for name in names}
        return frame

    def decision(self, column: str) -> Floats:
        """One column of the decisions: `time`, `hold`, `solve_time`, `objective`, `prediction/soc`..."""
        with self._open() as file:
            return np.asarray(file["decisions"][column][:], dtype=float)

    @cached_property
    def predicted(self) -> list[str]:
        """What the controller stored predictions of."""
        with self._open() as file:
            return list(file["decisions/prediction"])

    def decisions(self) -> "pd.DataFrame":
        """A row for each of the controller's decisions."""
        import pandas as pd

        names = [*DECISION_COLUMNS, *(f"prediction/{name}" for name in self.predicted)]
        frame = pd.DataFrame({name: self.decision(name) for name in names})
        frame["outcome"] = pd.Categorical.from_codes(frame["outcome"].astype(int), OUTCOMES)
        frame["note"] = pd.Series(self.notes, dtype=str).reindex(frame.index, fill_value="")
        return frame

    def save(self, path: str | PathLike[str]) -> Path:
        """Copy the result file to `path`."""
        with replacing(Path(path)) as scratch:
            if isinstance(self._source, bytes):
                scratch.write_bytes(self._source)
            else:
                shutil.copyfile(self._source, scratch)
        return Path(path)

    def input_file(self, key: str) -> bytes | None:
        """The stored copy of the data file that the scenario names under `key`."""
        with self._open() as file:
            inputs = file["provenance/inputs"]
            found = inputs.get(dataset_name(key))
            return None if found is None else bytes(found[:].tobytes())

    def checkpoint(self) -> tuple[int, Memory | None]:
        """An unfinished run's last copy of the controller's memory, and the decisions made until then."""
        with self._open() as file:
            if "checkpoint" not in file:
                return 0, None
            memory = {
                d.attrs["name"]: d[()] if d.shape else d[()].item() for d in file["checkpoint"].values()
            }
            return int(file["checkpoint"].attrs["decisions"]), memory

    def replay(
        self, setpoints: Sequence[str], count: int | None
    ) -> Iterator[tuple[int, float, Decision, Floats]]:
        """For the first `count` decisions that took effect: steps held, time taken, record and set points."""
        columns = [self.decision(name)[:count] for name in DECISION_COLUMNS]
        predictions = {name: self.decision(f"prediction/{name}") for name in self.predicted}
        notes, first, block = self.notes, 0, np.empty((0, len(setpoints)))
        for number, (time_s, hold_s, solve_s, outcome, objective, bound) in enumerate(
            zip(*columns, strict=True)
        ):
            row = round((time_s - self.start_s) / self.step_s) + 1
            if row >= self.rows:
                return
            if row >= first + len(block):
                first, block = row, self.read(setpoints, slice(row, row + BLOCK_ROWS))
            prediction = {name: values[number] for name, values in predictions.items()}
            decision = Decision(
                {}, hold_s, OUTCOMES[int(outcome)], objective, bound, prediction, notes.get(number, "")
            )
            yield round(hold_s / self.step_s), solve_s, decision, block[row - first]

    @property
    def _title(self) -> str:
        return str(self.path or f"The result '{getattr(self, 'name', '')}'")

    def _text(self, name: str) -> str:
        with self._open() as file:
            return str(file[name].asstr()[()])

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        """The file is open only while it is read, so that others may read, move or replace it."""
        if isinstance(self._source, h5py.File):
            yield self._source
            return
        source = self._source
        try:
            with h5py.File(io.BytesIO(source)) if isinstance(source, bytes) else open_to_read(source) as file:
                self._check(file)
                yield file
        except (OSError, KeyError, RuntimeError, UnicodeError) as error:
            raise InputError(f"{self._title} {self._fault(error)}") from None

    def _check(self, file: h5py.File) -> None:
        version = file.attrs.get("format_version")
        if not isinstance(version, int | np.integer):
            raise InputError(
                f"{self._title} is an HDF5 file, but not an h2loop result. `h2loop run` makes one."
            )
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self._title} has format version {version}, and this h2loop reads up to {FORMAT_VERSION}. "
                "Upgrade h2loop."
            )
        if (kind := file.attrs.get("kind", "run")) not in ("run", "plan"):
            raise InputError(
                f"{self._title} holds a {kind}, not a run or a plan. `h2loop report` shows studies."
            )
        if self._id not in (None, file.attrs["id"]):
            raise InputError(f"{self._title} was replaced by another run after it was opened. Open it again.")

    def _fault(self, error: Exception) -> str:
        if is_in_use(error):
            return f"{IN_USE}. Close it there."
        if isinstance(error, OSError) and error.errno and self.path:
            return "does not exist." if not self.path.exists() else "cannot be read. Check its permissions."
        if "signature not found" in str(error):
            return "is not an HDF5 file, so not an h2loop result. `h2loop run` and `h2loop plan` make one."
        return "is truncated or damaged, or is not a run or a plan. Copy it again, or repeat the run."
