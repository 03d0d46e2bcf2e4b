"""Where Rumoca puts a parameter's value in place of its name, so that setting it would do nothing."""

import re
from collections import defaultdict

from h2loop.compilers.embedded.frontend import Flat, unpack


def structural_parameters(flat: Flat) -> set[str]:
    """Those that have decided sizes, ranges, branches or the presence of components."""
    variables = flat.tree["variables"]
    names = set()
    for selection in flat.tree.get("parameter_branch_selections", ()):
        for candidates in selection["references"]:  # from the innermost scope outwards
            spellings = (s for name in candidates for s in (name, re.sub(r"\[[^\[]*\]$", "", name)))
            names.add(next((name for name in spellings if name in variables), None))
    # It does not list the conditions of components: an `if` that reaches its semicolon without a `then`.
    words = {
        word
        for file in flat.files.values()
        for condition in re.findall(r"\bif\b((?:(?!\bthen\b)[^;])*);", file.code)
        for word in re.findall(r"\w+", condition.partition("annotation")[0])
    }
    return {name for name in variables if name in names or name.rpartition(".")[2] in words}


def copied_parameters(flat: Flat) -> dict[str, str]:
    """Parameters that were given a copy of another's binding instead of its name, and that other."""
    return _filled(flat) | _copied_fields(flat)


def _filled(flat: Flat) -> dict[str, str]:
    """With `k = 3` and `Cell cell[2](r=fill(k, 2))`, Rumoca binds each `r` to the very text of that 3."""
    by_text = defaultdict(list)
    for node in flat.tree["variables"].values():
        if node["binding"] and not node["dims"] and (span := unpack(node["binding"])[1].get("span")):
            by_text[*span.values()].append(node)
    copies = {}
    for nodes in by_text.values():
        for node in nodes:
            name = node["name"]
            origins = [
                other["name"]
                for other in nodes
                if other["name"].count("[") < name.count("[") and other["source_span"] != node["source_span"]
            ]
            if origins and node["binding_from_modification"] and unpack(node["binding"])[0] == "Literal":
                copies[name] = max(origins, key=lambda origin: _shared_depth(origin, name))
    return copies


def _shared_depth(one: str, other: str) -> int:
    return sum(a == b for a, b in zip(one.split("."), other.split("."), strict=False))


def _copied_fields(flat: Flat) -> dict[str, str]:
    """Fields of a record that was passed on whole, and the fields that they stand for.

    With `Data data(mass=3)` and `Cell cell(data=data)`, Rumoca binds `cell.data.mass` to 3, not to
    `data.mass`. Both bindings then point at the same source text.
    """
    variables, records = flat.tree["variables"], flat.tree["record_instances"]
    by_text: dict[tuple[object, ...], list[str]] = defaultdict(list)
    passed = set()
    for name, node in variables.items():
        record, _, field = name.rpartition(".")
        if record not in records or not node["binding_from_modification"] or not node["binding"]:
            continue
        kind, binding = unpack(node["binding"])
        if kind == "VarRef" and binding["name"]["name"].endswith(f".{field}"):
            passed.add((record, binding["name"]["name"].rpartition(".")[0]))
        if binding.get("span"):
            by_text[field, *binding["span"].values()].append(record)

    def is_origin(origin: str, record: str) -> bool:
        # Instances of one class also share their text, but they share the record's declaration too.
        in_sight = record.startswith(origin.rpartition(".")[0] + "." if "." in origin else "")
        return (record, origin) in passed or (
            in_sight and records[origin]["source_span"] != records[record]["source_span"]
        )

    copies = {}
    for (field, *_), owners in by_text.items():
        owners.sort(key=lambda record: record.count("."))
        for i, record in enumerate(owners):
            told = [other for other in owners if (record, other) in passed]
            earlier = [other for other in owners[:i] if (other, record) not in passed]
            if origins := [other for other in told + earlier if is_origin(other, record)]:
                copies[f"{record}.{field}"] = f"{origins[0]}.{field}"
    return copies
