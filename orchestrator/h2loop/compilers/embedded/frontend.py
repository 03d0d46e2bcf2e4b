"""Rumoca parses, instantiates and flattens. This module calls it, and traces its output to the source."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rumoca

from h2loop.compilers.sources import SourceFile, Sources
from h2loop.errors import InputError

Node = Any
"""A piece of Rumoca's flat form. Most are `{kind: fields}`."""


@dataclass(frozen=True)
class Place:
    file: SourceFile
    offset: int
    """In bytes."""

    @property
    def line(self) -> int:
        return self.file.text.encode().count(b"\n", 0, self.offset) + 1

    def __str__(self) -> str:
        """For messages inside an FMU, which is the same wherever its source lay."""
        return f"{self.file.name}:{self.line}"

    def refuse(self, reason: str) -> InputError:
        return InputError(f"{self.file.path}:{self.line}: {reason}")

    def unsupported(self, what: str) -> InputError:
        return self.refuse(f"the embedded compiler cannot handle {what}. Build this model with OpenModelica.")


@dataclass(frozen=True)
class Flat:
    tree: dict[str, Node]
    files: dict[int, SourceFile]
    """By the number that spans give as their `source`."""

    def place(self, span: Node) -> Place | None:
        file = self.files.get(span["source"]) if span else None
        return Place(file, span["start"]) if file else None

    def structural_parameters(self) -> set[str]:
        """Parameters whose values Rumoca has built into the equations, so that setting them would do nothing."""
        names = {
            ".".join(parts)
            for selection in self.tree.get("parameter_branch_selections", ())
            for parts in _name_lists(selection["references"])
        }
        # It does not list the conditions of components: an `if` that reaches its semicolon without a `then`.
        words = {
            word
            for file in self.files.values()
            for condition in re.findall(r"(?<!end )\bif\b((?:(?!\bthen\b)[^;])*);", file.code)
            for word in re.findall(r"\w+", condition.partition("annotation")[0])
        }
        return {name for name in self.tree["variables"] if name in names or name.rpartition(".")[2] in words}


def _name_lists(references: Node) -> Iterator[list[str]]:
    if references and isinstance(references[0], str):
        yield references
    else:
        for inner in references:
            yield from _name_lists(inner)


def unpack(node: Node) -> tuple[str, Node]:
    """A node's kind and its fields."""
    return (node, {}) if isinstance(node, str) else next(iter(node.items()))


def find_all(node: Node, kind: str) -> Iterator[Node]:
    """The fields of every node of one kind, at any depth."""
    if isinstance(node, dict):
        if kind in node:
            yield node[kind]
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from find_all(child, kind)


def load(modelica_class: str, sources: Sources, folder: Path) -> rumoca.Model:
    """Rumoca reads every file beside the one it is given, so it gets copies in a `folder` of their own."""
    sources.write(folder)
    packages = [str((folder / entry).parent) for entry in sources.entries if "/" in entry]
    try:
        return rumoca.Session(roots=packages).load(str(folder / sources.entries[0]), model=modelica_class)
    except rumoca.RumocaError as error:
        raise InputError(_explain(str(error), modelica_class, sources, folder)) from None


def flatten(modelica_class: str, sources: Sources, folder: Path) -> Flat:
    model = load(modelica_class, sources, folder)
    by_copy = {folder / file.name: file for file in sources.files}
    listed = model.to_dict("dae")["source_map"]["files"]
    files = {number: by_copy[Path(name)] for number, name, _ in listed if Path(name) in by_copy}
    return Flat(model.to_dict("flat"), files)


def _explain(message: str, modelica_class: str, sources: Sources, folder: Path) -> str:
    """Rumoca's reason, led by a file and a line, which it often leaves out."""
    for file in sources.files:
        for problem in rumoca.validate_source(file.text, filename=file.name):
            if problem.level == "error" and (
                found := re.search(r"× (.*)\s+╭─\[.*:(\d+):\d+\]", problem.message)
            ):
                return f"{file.path}:{found[2]}: syntax error: {found[1]}."

    reason = sources.restore_paths(message, folder).partition("\nRelated failures")[0]
    reason = re.sub(r"^(\w+ failed: )?\S+ (failed in \w+|could not be compiled): ", "", reason)
    if found := re.search(r" \[(.+\.mo:\d+):\d+\]", reason):
        return f"{found[1]}: {reason.replace(found[0], '')}"
    place = sources.locate(modelica_class)
    if found := re.match(r"unbalanced model: (\d+) equations, (\d+) unknowns", reason):
        return f"{place}: {modelica_class} has {found[1]} equations for {found[2]} unknowns."
    if re.search(r"['`]Modelica\b", reason):
        reason += ". The Modelica Standard Library is not loaded: declare what the model needs beside it"
    elif "unsupported" in reason:
        reason += ". The embedded compiler cannot handle this. Rewrite it, or build with OpenModelica"
    own_first = sorted(sources.files, key=lambda file: not place.startswith(str(file.path)))
    for name in re.findall(r"['`]([\w.]+)['`]", reason):
        for file in own_first:
            if found := re.search(rf"(?<![\w.]){re.escape(name)}\b", file.code):
                return f"{file.path}:{file.line_at(found.start())}: {reason}."
    return f"{place}: {reason}."
