"""`h2loop linearize`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from h2loop.cli import options
from h2loop.cli.output import console, print_json, print_table

if TYPE_CHECKING:
    from h2loop.studies.linearization.model import Linearization

_WIDEST_MATRIX = 6  # columns; a wider one is printed as a list of its entries


@click.command(
    "linearize",
    short_help="Give an FMU's linear model at an operating point.",
    epilog="Example: h2loop linearize battery --set power_set=20e3 --settle 10 -y voltage -o battery.mat",
)
@click.argument("target")
@click.option("--class", "modelica_class", metavar="NAME", help="The class in a Modelica file or package.")
@click.option(
    "-u", "--input", "inputs", multiple=True, metavar="NAME", help="An input. Default: each real one."
)
@click.option(
    "-y", "--output", "outputs", multiple=True, metavar="NAME", help="An output. Default: each real one."
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="An input, parameter or start value, in the FMU's units. May be repeated.",
)
@click.option(
    "--settle", "settle_s", default=0.0, metavar="SECONDS", help="Run this long to the operating point."
)
@click.option(
    "--step",
    "step_fraction",
    default=0.01,
    metavar="FRACTION",
    show_default=True,
    help="Test step, as a share of each input.",
)
@click.option(
    "--duration",
    "duration_s",
    type=float,
    metavar="SECONDS",
    help="Of the step response. Default: from the eigenvalues.",
)
@click.option("--finite-differences", is_flag=True, help="Even if the FMU has directional derivatives.")
@click.option("-o", "--save", "output", type=options.FILE, help="Save to a .mat or .npz file.")
@options.compiler
@options.as_json
def command(
    target: str, settings: tuple[str, ...], output: Path | None, as_json: bool, **choices: Any
) -> None:
    """Give A, B, C, D and eigenvalues at an operating point, and test them on step responses.

    TARGET is a catalogue name, an .fmu file, or a Modelica file or package.
    """
    from h2loop.scenario.keys import parse_settings
    from h2loop.studies.linearization import linearize

    result = linearize(target, values=parse_settings(settings), output=output, **choices)
    if as_json:
        print_json(result.to_dict())
        return
    console().print(f"Linearized at {result.time_s:g} s, by {result.method}.\n")
    _print_operating_point(result)
    _print_matrices(result)
    _print_eigenvalues(result)
    _print_step_responses(result)
    if output:
        console().print(f"Saved to {output}", soft_wrap=True)


def _print_operating_point(result: "Linearization") -> None:
    rows: list[list[object]] = []
    for kind, vector in (("state", result.states), ("input", result.inputs), ("output", result.outputs)):
        for index, name in enumerate(vector.names):
            rate = result.state_rates[index] if kind == "state" else ""
            rows.append([name, kind, vector.values[index], vector.units[index], rate])
    print_table(["Variable", "Kind", "Value", "Unit", "Change per s"], rows, "Operating point")


def _print_matrices(result: "Linearization") -> None:
    states, inputs, outputs = result.states.names, result.inputs.names, result.outputs.names
    rates = tuple(f"der({name})" for name in states)
    for title, matrix, rows, columns in (
        ("A", result.A, rates, states),
        ("B", result.B, rates, inputs),
        ("C", result.C, outputs, states),
        ("D", result.D, outputs, inputs),
    ):
        if not matrix.size:
            continue
        if len(columns) <= _WIDEST_MATRIX:
            print_table(["", *columns], ([name, *row] for name, row in zip(rows, matrix, strict=True)), title)
        else:
            entries = ([rows[i], columns[j], matrix[i, j]] for i, j in zip(*matrix.nonzero(), strict=True))
            print_table(["Row", "Column", "Value"], entries, f"{title}, without its zeros")


def _print_eigenvalues(result: "Linearization") -> None:
    rows = [
        [
            value.real,
            value.imag,
            -1 / value.real if value.real < 0 else None,
            2 * math.pi / abs(value.imag) if value.imag else None,
        ]
        for value in result.eigenvalues
    ]
    if rows:
        print_table(["Real, 1/s", "Imaginary, 1/s", "Time constant, s", "Period, s"], rows, "Eigenvalues")


def _print_step_responses(result: "Linearization") -> None:
    response, outputs = result.step_response, result.outputs
    rows = [
        [
            f"{name} {response.sizes[i]:+.4g} {unit if unit != '1' else ''}",
            outputs.names[o],
            response.fmu[i, o, -1],
            response.linear[i, o, -1],
            outputs.units[o],
            f"{error:8.2%}",
        ]
        for i, (name, unit) in enumerate(zip(result.inputs.names, result.inputs.units, strict=True))
        for o, error in enumerate(response.errors[i])
        if not math.isnan(error)
    ]
    if rows:
        title = f"Step responses, with the change after {response.time_s[-1]:.4g} s"
        print_table(["Step", "Output", "FMU", "Linear", "Unit", "Worst error"], rows, title)
    else:
        console().print("No output responds to a step, so the linear model is untested.")
