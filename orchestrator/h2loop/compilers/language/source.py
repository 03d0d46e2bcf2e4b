"""Modelica files as text, and places in them."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from h2loop.basics.errors import InputError
from h2loop.basics.text import read_text

_STRING_OR_COMMENT = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|//[^\n]*|/\*.*?\*/', re.DOTALL)


@dataclass(frozen=True)
class SourceFile:
    path: Path
    name: str
    """Its path from the folder that holds its top-level package, with forward slashes."""
    text: str

    @cached_property
    def code(self) -> str:
        """The text without strings and comments, and with every line in its place."""
        return _STRING_OR_COMMENT.sub(lambda found: " " + "\n" * found[0].count("\n"), self.text)


@dataclass(frozen=True, slots=True)
class Place:
    file: SourceFile
    offset: int

    @property
    def line(self) -> int:
        return self.file.text.count("\n", 0, self.offset) + 1

    def __str__(self) -> str:
        """For messages inside an FMU, which is the same wherever its source lay."""
        return f"{self.file.name}:{self.line}"

    def refuse(self, reason: str) -> InputError:
        return InputError(f"{self.file.path}:{self.line}: {reason}")

    def unsupported(self, what: str) -> InputError:
        return self.refuse(f"the embedded compiler cannot handle {what}. Build this model with OpenModelica.")


def read_file(path: Path, name: str = "") -> SourceFile:
    return SourceFile(path, name, read_text(path))


def package_files(root: Path, name: str) -> dict[str, Path]:
    """A lone file, or every file of a package's folder, by its name among the sources."""
    if root.is_file():
        return {name: root}
    if not os.path.isfile(root / "package.mo"):  # noqa: PTH113 (this one bears a folder that cannot be read)
        return {}
    with os.scandir(root) as listing:  # the standard library has thousands
        children = {child.name: child for child in listing if not child.name.startswith(".")}
    files: dict[str, Path] = {}
    for key, child in sorted(children.items()):
        if child.is_dir():
            files |= package_files(root / key, f"{name}/{key}")
        elif key.endswith(".mo"):
            files[f"{name}/{key}"] = root / key
    return files
