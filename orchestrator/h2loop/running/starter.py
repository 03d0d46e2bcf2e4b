"""`new`: copies a scenario, with the files it names, as a start for the user's own."""

import filecmp
import shutil
from os import PathLike
from pathlib import Path

from h2loop.basics.errors import InputError
from h2loop.basics.text import read_text
from h2loop.running.loading import find_scenario, load_scenario


def new(target: str | PathLike[str], template: str | PathLike[str] = "city-bus") -> list[Path]:
    """Write the scenario `target`, comments and all. Returns the files written. Nothing is overwritten."""
    source, path = find_scenario(template), Path(target)
    if path.suffix.lower() != ".toml":
        path = path / source.name if path.is_dir() else path.with_name(f"{path.name}.toml")
    if path.exists():
        raise InputError(f"{path} exists already. Give another name.")
    folder = source.resolve().parent
    named = {file for file in load_scenario(source).files().values() if file.is_relative_to(folder)}
    copies = {file: path.parent / file.relative_to(folder) for file in sorted(named)}
    for file, copy in copies.items():
        if copy.is_file() and not filecmp.cmp(file, copy, shallow=False):
            raise InputError(f"{copy} exists and differs from the scenario's own. Start in another folder.")
    text, written = read_text(source), [path]
    path.parent.mkdir(parents=True, exist_ok=True)
    for file, copy in copies.items():
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if file.is_dir() else shutil.copyfile)(file, copy)
            written.append(copy)
    path.write_text(text, encoding="utf-8")
    return written
