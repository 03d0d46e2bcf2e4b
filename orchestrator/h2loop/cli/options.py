"""Options that several commands share."""

from pathlib import Path
from typing import Literal

import click


def _remember_json(ctx: click.Context, _: click.Parameter, value: bool) -> bool:
    ctx.meta["json"] = value  # so that an error is also reported as JSON
    return value


Compiler = Literal["openmodelica", "embedded"] | None
FILE = click.Path(dir_okay=False, path_type=Path)

as_json = click.option(
    "--json",
    "as_json",
    is_flag=True,
    callback=_remember_json,
    help="Print one JSON object, and nothing else.",
)
compiler = click.option(
    "--compiler",
    type=click.Choice(["openmodelica", "embedded"]),
    help="Modelica compiler. By default, OpenModelica where it is found.",
)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a scenario key, such as stacks.0.count=12. May be repeated.",
)
profile = click.option("--profile", type=FILE, help="A speed or power profile, run for its whole length.")
column = click.option("--column", metavar="NAME", help="The profile's column, where it has several.")
unit = click.option("--unit", metavar="UNIT", help="The profile's unit, where the file does not give it.")
output = click.option(
    "-o", "--output", type=FILE, help="The result file. By default, NAME.h5 in this folder."
)
