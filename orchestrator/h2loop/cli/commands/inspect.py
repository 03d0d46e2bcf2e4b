from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from h2loop.cli import options
from h2loop.cli.output import console, print_json, print_table

if TYPE_CHECKING:
    from h2loop.compilers import Compiler
    from h2loop.fmi import Fmu, Variable

_TITLES = {
    "inputs": "Inputs",
    "outputs": "Outputs",
    "parameters": "Parameters",
    "states": "States",
    "others": "Other variables",
}
_CAPABILITIES = {
    "has_binary": "Binary for this platform",
    "has_sources": "C sources",
    "variable_step": "Variable step size",
    "directional_derivatives": "Directional derivatives",
    "state_saving": "State saving",
    "single_instance": "One instance a process",
    "needs_tool": "Needs its exporting tool",
}
_ATTRIBUTES = ("name", "type", "causality", "variability", "unit", "start", "min", "max", "description")


@click.command(
    "inspect",
    short_help="List an FMU's ports, units and capabilities.",
    epilog="Example: h2loop inspect stack, or h2loop inspect Supplier.fmu --all",
)
@click.argument("target")
@click.option("--class", "modelica_class", metavar="NAME", help="The class in a Modelica file or package.")
@click.option("--all", "everything", is_flag=True, help="Also list internal and calculated variables.")
@options.compiler
@options.as_json
def command(
    target: str, modelica_class: str | None, everything: bool, compiler: "Compiler | None", as_json: bool
) -> None:
    """List an FMU's ports, units and capabilities, without running its code.

    TARGET is a catalogue name, an .fmu file, or a Modelica file or package.
    """
    from h2loop.fmi.locate import locate_fmu

    fmu = locate_fmu(target, modelica_class, compiler)
    groups = _groups(fmu, everything)
    if as_json:
        print_json(_overview(fmu) | {key: [_entry(v) for v in group] for key, group in groups.items()})
        return
    _print_overview(fmu)
    for key, group in groups.items():
        if group:
            _print_variables(_TITLES[key], group, len(fmu.names("input")))


def _groups(fmu: "Fmu", everything: bool) -> dict[str, list["Variable"]]:
    variables = fmu.variables.values()
    groups = {
        "inputs": [v for v in variables if v.causality == "input"],
        "outputs": [v for v in variables if v.causality == "output"],
        "parameters": [v for v in variables if v.causality in ("parameter", "structuralParameter")],
        "states": [fmu.variables[name] for name in fmu.derivatives.values()],
    }
    listed = {variable.name for group in groups.values() for variable in group}
    return groups | ({"others": [v for v in variables if v.name not in listed]} if everything else {})


def _overview(fmu: "Fmu") -> dict[str, Any]:
    facts = ("model_name", "description", "path", "sha256", "fmi_version", "generation_tool", "platforms")
    return {fact: getattr(fmu, fact) for fact in facts} | {
        "event_indicators": fmu.event_indicators,
        "interfaces": {
            kind: {flag: getattr(interface, flag) for flag in _CAPABILITIES}
            for kind, interface in fmu.interfaces.items()
        },
    }


def _entry(variable: "Variable") -> dict[str, Any]:
    return {key: getattr(variable, key) for key in (*_ATTRIBUTES, "settable", "depends_on", "choices")}


def _print_overview(fmu: "Fmu") -> None:
    from h2loop.fmi.description import INTERFACE_NAMES

    out = console()
    out.print(": ".join(filter(None, (fmu.model_name, fmu.description))), style="bold")
    out.print(str(fmu.path), soft_wrap=True)
    out.print(f"FMI {fmu.fmi_version}, exported by {fmu.generation_tool or 'an unnamed tool'}")
    out.print(f"Binaries: {', '.join(fmu.platforms) or 'none'}")
    print_table(
        ["Capability", *(INTERFACE_NAMES[kind].capitalize() for kind in fmu.interfaces)],
        (
            [label, *("yes" if getattr(interface, flag) else "no" for interface in fmu.interfaces.values())]
            for flag, label in _CAPABILITIES.items()
        ),
    )


def _print_variables(title: str, variables: Sequence["Variable"], input_count: int) -> None:
    rows = [
        {
            "Name": v.name,
            "Type": v.type,
            "Unit": v.unit or "",
            "Start": _text(v.start),
            "Range": ", ".join(v.choices) or _range(v),
            "Can be set": ("yes" if v.settable else "no") if title in ("States", "Other variables") else "",
            "Direct from": _feedthrough(v, input_count) if title == "Outputs" else "",
            "Description": v.description,
        }
        for v in variables
    ]
    header = [column for column in rows[0] if any(row[column] for row in rows)]
    print_table(header, ([row[column] for column in header] for row in rows), title)


def _text(value: object) -> str:
    """As it would be typed in a scenario."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def _range(variable: "Variable") -> str:
    low, high = _text(variable.min), _text(variable.max)
    return f"{low} to {high}" if low and high else f"≥ {low}" if low else f"≤ {high}" if high else ""


def _feedthrough(variable: "Variable", input_count: int) -> str:
    return "all inputs" if 2 < input_count <= len(variable.depends_on) else ", ".join(variable.depends_on)
