"""`h2loop size`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from h2loop.cli import options

if TYPE_CHECKING:
    from h2loop.studies.sizing import Sizing


@click.command(
    "size",
    short_help="Size the fuel cell and the battery.",
    epilog="Example: h2loop size car --cycle wltc --weights 50,30,20 --verify --write designs",
)
@click.argument("scenario")
@click.option(
    "-o", "--output", type=options.FILE, help="The result file. By default, NAME-sizing.h5 in this folder."
)
@click.option(
    "--cycle",
    "cycles",
    multiple=True,
    metavar="NAME",
    help="One of the scenario's sizing.cycles. May be repeated. By default, all of them together.",
)
@click.option(
    "--weights",
    metavar="H,R,V",
    help="Add the best design for these weights of hydrogen, reliability and volume.",
)
@click.option("--verify", is_flag=True, help="Run the designs on the FMUs, and compare with the estimates.")
@click.option(
    "--write", type=click.Path(file_okay=False, path_type=Path), help="A folder for the designs as scenarios."
)
@click.option(
    "--controller",
    metavar="KIND",
    help="For --verify and --write. By default, the estimate's Pontryagin law.",
)
@options.changes
@options.as_json
def command(
    scenario: str,
    output: Path | None,
    cycles: tuple[str, ...],
    weights: str | None,
    verify: bool,
    write: Path | None,
    controller: str | None,
    changes: dict[str, Any],
    as_json: bool,
) -> None:
    """Size the fuel cell and the battery for hydrogen, reliability and volume.

    SCENARIO is a TOML file or a bundled name. The exit code is 1 if no design within the ranges can
    follow the cycles, or if one fails --verify.
    """
    from h2loop.cli.output import print_json
    from h2loop.cli.progress import progress_bar
    from h2loop.studies.sizing import size
    from h2loop.studies.sizing.outcome import shares

    with progress_bar(Path(scenario).stem) as progress:
        sizing = size(
            scenario,
            output or f"{Path(scenario).stem}-sizing.h5",
            cycles=cycles,
            weights=None if weights is None else shares(re.findall(r"[^\s,;:/%]+", weights)),
            verify=verify,
            write=write,
            controller=controller,
            progress=progress,
            **changes,
        )
    if as_json:
        print_json(sizing.to_dict())
    else:
        _print(sizing)
    if not sizing.passed:
        raise click.exceptions.Exit(1)


def _print(sizing: "Sizing") -> None:
    from h2loop.cli.output import print_table

    click.secho(f"{sizing.name} on {sizing.headline}", bold=True)
    print_table(*sizing.design_table())
    if sizing.verified:
        print_table(*sizing.verification_table())
    for sentence in sizing.on_bounds:
        click.echo(sentence)
    for warning in sizing.warnings:
        click.secho(f"Warning: {warning}", fg="yellow")
    for fault in sizing.faults:
        click.secho(f"Failed: {fault}", fg="red")
    for path in sizing.written.values():
        click.echo(f"Scenario: {path}")
    click.echo(f"Result: {sizing.path}. `h2loop report` shows its front and its map of weightings.")
