"""`h2loop build`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from h2loop.cli import options

if TYPE_CHECKING:
    from h2loop.compilers import Compiler


@click.command(
    short_help="Compile Modelica models to FMUs.",
    epilog="Example: h2loop build stack -o fmus, or h2loop build --source Tank.mo Tank",
)
@click.argument("models", nargs=-1, metavar="[MODEL]...")
@click.option(
    "--source",
    type=click.Path(path_type=Path),
    help="A .mo file or package folder of your own. Each MODEL then names a class in it.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Copy the FMUs there, out of the cache.",
)
@options.compiler
@options.as_json
def command(
    models: tuple[str, ...],
    source: Path | None,
    output: Path | None,
    compiler: "Compiler | None",
    as_json: bool,
) -> None:
    """Compile Modelica models to FMUs: by default, all of the catalogue."""
    from h2loop.cli.output import print_json, print_table
    from h2loop.compilers.batch import build

    built = build(models, source, compiler, output)
    if as_json:
        print_json({"status": "complete", "fmus": {name: asdict(fmu) for name, fmu in built.items()}})
    else:
        rows = [
            (n, fmu.compiler, "cached" if fmu.cached else "built", str(fmu.path)) for n, fmu in built.items()
        ]
        print_table(("Model", "Compiler", "Status", "FMU"), rows)
