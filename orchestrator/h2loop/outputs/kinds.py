"""The kinds of thing that can be reported on and exported. None may run or import what a file names."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypeVar

from h2loop.basics.errors import InputError
from h2loop.outputs import run_page
from h2loop.pages.parts import Page
from h2loop.pages.table import DataTable
from h2loop.results.content import FORMAT_VERSION
from h2loop.results.hdf5 import open_to_read
from h2loop.results.result import Result, is_result_file
from h2loop.running.store import open_result

Subject = TypeVar("Subject")


@dataclass(frozen=True)
class Kind(Generic[Subject]):
    subject: type[Subject]
    page: Callable[[Subject], Page]
    load: Callable[[Path], Subject] | None = None  # if it is stored as HDF5, under its name in `kind`
    tables: Callable[[Subject], list[DataTable]] | None = None  # CSV and Parquet get the first


_RESULT = Kind(Result, run_page.page, open_result)


def _studies() -> dict[str, Kind[Any]]:
    """Imported only for a subject that is no result, since they load SciPy and pandas."""
    from h2loop.outputs import comparison_page, profile_page
    from h2loop.profiles.analysis import ProfileAnalysis
    from h2loop.studies.calibration import files as calibration
    from h2loop.studies.calibration import page as calibration_page
    from h2loop.studies.comparison import Comparison
    from h2loop.studies.life import Life
    from h2loop.studies.life import files as life
    from h2loop.studies.life import page as life_page
    from h2loop.studies.sizing import Sizing
    from h2loop.studies.sizing import files as sizing
    from h2loop.studies.sizing import page as sizing_page
    from h2loop.studies.sweeps import page as sweep_page
    from h2loop.studies.sweeps import table as sweep
    from h2loop.studies.validation import files as validation
    from h2loop.studies.validation import page as validation_page

    return {
        "comparison": Kind(Comparison, comparison_page.page, tables=comparison_page.tables),
        "life": Kind(Life, life_page.page, life.load, life_page.tables),
        "profile": Kind(ProfileAnalysis, profile_page.page),
        "sizing": Kind(Sizing, sizing_page.page, sizing.load, sizing_page.tables),
        "sweep": Kind(sweep.Sweep, sweep_page.page, sweep.load, sweep_page.tables),
        "validation": Kind(
            validation.Validation, validation_page.page, validation.load, validation_page.tables
        ),
        "calibration": Kind(calibration.Calibration, calibration_page.page),
    }


def load(path: str | PathLike[str]) -> Any:
    """Open a result or a study."""
    try:
        with open_to_read(Path(path)) as file:
            name, version = str(file.attrs.get("kind")), int(file.attrs.get("format_version", 0))
    except (OSError, ValueError, TypeError):
        name, version = "run", 0  # its reader finds a journal, or says what is wrong with the file
    is_study = name not in ("run", "plan") and version <= FORMAT_VERSION
    if not (read := (_studies().get(name, _RESULT) if is_study else _RESULT).load):
        raise InputError(f"{path} is not an h2loop result. `h2loop run` makes one.")
    return read(Path(path))


def kind_of(subject: object) -> Kind[Any]:
    kinds = [_RESULT, *(() if isinstance(subject, Result) else _studies().values())]
    for kind in kinds:
        if isinstance(subject, kind.subject):
            return kind
    known = ", ".join(kind.subject.__name__ for kind in kinds)
    raise InputError(f"Give a file's path, or one of: {known}. This is of type {type(subject).__name__}.")


def default_output(path: Path | None, subject: object, suffix: str) -> Path:
    """Beside a file that was named. Else in this folder, since an object's file may be a temporary one."""
    if path:
        return path.with_suffix(suffix)
    name = str(getattr(subject, "name", "") or type(subject).__name__.lower())
    return Path(re.sub(r"[^\w-]+", "_", name)[:100] + suffix)


def check_output(output: Path, sources: Sequence[Path | None]) -> None:
    """A slip of `-o` must cost no result, and none of `sources`."""
    if output.is_dir():
        raise InputError(f"{output} is a folder. Give a file name.")
    if output.exists() and any(path and path.exists() and output.samefile(path) for path in sources):
        raise InputError(f"{output} is being read, or is an input of the run. Give another output file.")
    if is_result_file(output) or output.suffix.lower() in (".toml", ".fmu", ".mo", ".py"):
        raise InputError(f"{output} is named like a result, a scenario or a model. Give another output file.")
