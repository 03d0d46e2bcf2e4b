"""A sizing as an HDF5 file.

/study           scenario, cycles, ranges, named weights, verification and provenance (JSON)
/summary         what `--json` prints, less the front (JSON)
/front/<figure>  a value for each design on the front, with `unit` and `description`
/map/weights     of hydrogen, reliability and volume, a row for each weighting
/map/design      the row of /front that is best for it
"""

import json
from dataclasses import asdict, replace
from pathlib import Path

import h5py

from h2loop.errors import InputError
from h2loop.paths import replacing
from h2loop.results.content import FORMAT_VERSION
from h2loop.sizing.outcome import FIGURES, CycleRecord, Design, Sizing, Verification

KIND = "sizing"


def check_output(path: Path) -> None:
    """A slip of `-o` must not cost a run."""
    if path.suffix.lower() not in (".h5", ".hdf5") or path.is_dir():
        raise InputError(f"{path}: give a file name that ends in .h5. `h2loop report` makes a page of it.")
    if path.exists() and path.stat().st_size and _kind(path) != KIND:
        raise InputError(f"{path} exists and is not a sizing. Give another output file.")


def save(sizing: Sizing, path: Path) -> None:
    study = asdict(replace(sizing, front=[]))
    summary = sizing.to_dict()
    del study["front"], study["path"], study["written"], summary["front"], summary["output"]
    with replacing(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, status="complete", kind=KIND, name=sizing.name)
        file["study"], file["summary"] = json.dumps(study), json.dumps(summary)
        for key, (description, unit) in FIGURES.items():
            column = file.create_dataset(f"front/{key}", data=[getattr(d, key) for d in sizing.front])
            column.attrs.update(unit=unit or "1", description=description)
        file["map/weights"], file["map/design"] = sizing.weighting_map


def load(path: Path) -> Sizing:
    try:
        with h5py.File(path) as file:
            study = json.loads(file["study"][()])
            columns = [file[f"front/{key}"][:].tolist() for key in FIGURES]
        return Sizing(
            **study
            | {
                "front": [Design(*row) for row in zip(*columns, strict=True)],
                "cycles": [CycleRecord(**cycle) for cycle in study["cycles"]],
                "ranges": {key: tuple(bounds) for key, bounds in study["ranges"].items()},
                "weights": {name: tuple(weights) for name, weights in study["weights"].items()},
                "verified": {name: Verification(**run) for name, run in study["verified"].items()},
                "path": path,
            }
        )
    except (OSError, KeyError, TypeError, ValueError, RuntimeError):
        raise InputError(f"{path} is damaged, or is not a sizing. `h2loop size` makes one.") from None


def _kind(path: Path) -> str | None:
    try:
        with h5py.File(path) as file:
            return str(file.attrs.get("kind"))
    except OSError:
        return None
