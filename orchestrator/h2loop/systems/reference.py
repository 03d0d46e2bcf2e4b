"""Prints the scenario reference from the schemas. `make docs` keeps it in docs/scenarios.md."""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterator
from copy import copy
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from h2loop import systems
from h2loop.scenario.base import Scenario

INTRODUCTION = """\
# Scenario reference

A scenario is a TOML file. `h2loop new mine.toml` copies `city-bus` to start from. Units are part of key
names, SOC is a fraction, and paths are relative to the file. An unknown key is an error.

`--set KEY=VALUE` changes any key for one command. Lists are counted from 0, `KEY=` with no value restores
the default, and a path typed there is relative to the working folder:

```sh
h2loop run bus --set stacks.0.count=12 --set 'battery.soc_final=[0.5, 0.6]' --set forecast.kind=causal
```

This page is generated from the schemas by `make docs`.
"""
_TYPES = {bool: "true or false", int: "whole number", float: "number", str: "text", Path: "path"}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def reference() -> str:
    seen: dict[type[BaseModel], str] = {}
    common = {name: field for name, field in _fields(Scenario).items() if name != "controller"}
    lines = [INTRODUCTION, "## Every system\n", *_section(common, "", seen)]
    for system in systems.SYSTEMS:
        fields = _fields(systems.SYSTEMS[system].schema)
        own = {name: field for name, field in fields.items() if name not in common}
        lines += [f'## `system = "{system}"`\n', *_section(own, "", seen)]
    return "\n".join(lines)


def _fields(table: type[BaseModel]) -> dict[str, FieldInfo]:
    """With their docstrings. Pydantic could read those, but would parse the sources at every start."""
    fields = {name: copy(field) for name, field in table.model_fields.items()}
    for base in reversed(table.__mro__[: table.__mro__.index(BaseModel)]):
        body = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0].body  # type: ignore[attr-defined]
        for statement, following in zip(body, [*body[1:], None], strict=True):
            if isinstance(statement, ast.AnnAssign) and (name := ast.unparse(statement.target)) in fields:
                text = ast.literal_eval(following.value) if isinstance(following, ast.Expr) else None
                fields[name].description = text or table.model_fields[name].description
    return fields


def _section(fields: dict[str, FieldInfo], prefix: str, seen: dict[type[BaseModel], str]) -> Iterator[str]:
    tables = {name: found for name, field in fields.items() if (found := _table_of(field.annotation))}
    rows = [_row(field.alias or name, field) for name, field in fields.items() if name not in tables]
    if rows:
        yield "\n".join(["| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows, ""])
    for name, (table, container) in sorted(tables.items(), key=lambda item: item[0] == "controller"):
        path = prefix + name + (".NAME" if container is dict else "")
        title = f"`[[{path}]]`" if container is list else f"`[{path}]`"
        about = " ".join((fields[name].description or table.__doc__ or "").split())
        # A table that only adds to an earlier one lists what it adds.
        base = next((each for each in table.__mro__ if each in seen and _keeps(table, each)), None)
        added = {
            key: field for key, field in _fields(table).items() if not base or key not in base.model_fields
        }
        remarks = [
            "Required." * fields[name].is_required(),
            about,
            f"The keys are those of {seen[base]}{', and these' if added else ''}." if base else "",
        ]
        yield f"### {title}\n"
        if any(remarks):
            yield " ".join(filter(None, remarks)) + "\n"
        if added:
            seen[table] = title
            yield from _section(added, f"{path}.", seen)


def _keeps(table: type[BaseModel], base: type[BaseModel]) -> bool:
    return all(repr(field) == repr(table.model_fields[key]) for key, field in base.model_fields.items())


def _table_of(annotation: Any, container: Any = None) -> tuple[type[BaseModel], Any] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation, container
    container = get_origin(annotation) if get_origin(annotation) in (list, dict) else container
    return next(filter(None, (_table_of(argument, container) for argument in get_args(annotation))), None)


def _row(name: str, field: FieldInfo) -> str:
    default = field.get_default(call_default_factory=True)
    shown = (
        "required"
        if field.is_required()
        else ""
        if default in (None, "", [], {})
        else f"`{json.dumps(default)}`"
    )
    meaning = " ".join((field.description or "").split())
    return f"| `{name}` | {_value(field.annotation)}{_bounds(field.metadata)} | {shown} | {meaning} |"


def _value(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _value(arguments[0]) + _bounds(
            [m for extra in arguments[1:] for m in getattr(extra, "metadata", ())]
        )
    if origin is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in arguments)
    if origin in (tuple, list, dict):
        return {tuple: "pair", list: "list", dict: "table"}[origin]
    return " or ".join(_value(a) for a in arguments if a is not NoneType) or _TYPES[annotation]


def _bounds(metadata: list[Any]) -> str:
    found = [
        f"{sign} {getattr(m, key):,g}" for key, sign in _BOUNDS.items() for m in metadata if hasattr(m, key)
    ]
    return f" {', '.join(found)}" if found else ""


if __name__ == "__main__":
    print(reference(), end="")
