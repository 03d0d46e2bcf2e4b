"""The kinds of thing that can be reported on and exported. A new kind is one line of `KINDS`.

A kind's module has:

- `page(subject) -> Page`.
- `load(path) -> subject`, if it is stored as HDF5 with its name in the root attribute `kind`.
- `tables(subject) -> list[DataTable]`, if `export` takes it. CSV and Parquet get the first table.

None of them may run or import anything that a file names.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import h5py

from h2loop.errors import InputError
from h2loop.paths import RESULT_SUFFIXES
from h2loop.results.content import FORMAT_VERSION

HDF5_SUFFIXES = (*RESULT_SUFFIXES, ".hdf")


@dataclass(frozen=True)
class Kind:
    module: str
    subject: str  # the name of the class that the Python function returns


KINDS = {
    "run": Kind("h2loop.reports.run", "Result"),
    "plan": Kind("h2loop.reports.run", "Result"),
    "comparison": Kind("h2loop.reports.comparison", "Comparison"),
    "profile": Kind("h2loop.reports.profile", "ProfileAnalysis"),
    "sizing": Kind("h2loop.studies.sizing.page", "Sizing"),
    "sweep": Kind("h2loop.studies.sweeps.page", "Sweep"),
    "validation": Kind("h2loop.studies.validation.page", "Validation"),
    "calibration": Kind("h2loop.studies.calibration.page", "Calibration"),
}


def is_stored(path: Path) -> bool:
    """Whether `path` is meant as a result or a study, rather than a profile. MATLAB files may be HDF5 too."""
    suffix = path.suffix.lower()
    return suffix in HDF5_SUFFIXES or (suffix != ".mat" and path.is_file() and h5py.is_hdf5(path))


def load(path: str | PathLike[str]) -> Any:
    """Open a result or a study."""
    try:
        with h5py.File(path) as file:
            name, version = str(file.attrs.get("kind")), int(file.attrs.get("format_version", 0))
    except (OSError, ValueError, TypeError):
        name, version = "run", 0  # its reader finds a journal, or says what is wrong with the file
    module = import_module(KINDS[name if name in KINDS and version <= FORMAT_VERSION else "run"].module)
    if not hasattr(module, "load"):
        raise InputError(f"{path} is not an h2loop result. `h2loop run` makes one.")
    return module.load(Path(path))


def module_of(subject: object) -> ModuleType:
    names = [cls.__name__ for cls in type(subject).__mro__]
    for kind in KINDS.values():
        if kind.subject in names:
            return import_module(kind.module)
    known = ", ".join(dict.fromkeys(kind.subject for kind in KINDS.values()))
    raise InputError(f"Give a file's path, or one of: {known}. This is of type {names[0]}.")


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
    if is_stored(output) or output.suffix.lower() in (".toml", ".fmu", ".mo", ".py"):
        raise InputError(f"{output} is named like a result, a scenario or a model. Give another output file.")
