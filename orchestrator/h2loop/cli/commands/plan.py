"""`h2loop plan`."""

from pathlib import Path

import click

from h2loop.cli import options


@click.command("plan", epilog="Example: h2loop plan ship --set controller.hold_s=10")
@click.argument("scenario")
@click.option(
    "-o", "--output", type=options.FILE, help="The result file. By default, NAME-plan.h5 in this folder."
)
@options.profile
@options.column
@options.unit
@options.settings
@options.compiler
@options.as_json
def command(
    scenario: str,
    output: Path | None,
    profile: Path | None,
    column: str | None,
    unit: str | None,
    settings: tuple[str, ...],
    compiler: options.Compiler,
    as_json: bool,
) -> None:
    """Solve the whole mission on the reduced model, with a lower bound.

    SCENARIO is a TOML file, a bundled name (see `h2loop list`), or a result file.
    For a model made of tables, the scenario's [plan] keys choose the method, a robust plan, or
    re-planning: try `h2loop plan supercap --set plan.robust.demand_error=0.05`.
    """
    from h2loop.cli.progress import progress_bar
    from h2loop.cli.summary import print_summary
    from h2loop.planning import plan
    from h2loop.scenario.keys import parse_settings

    with progress_bar(Path(scenario).stem):
        result = plan(
            scenario,
            output or f"{Path(scenario).stem}-plan.h5",
            settings=parse_settings(settings),
            profile=profile,
            column=column,
            unit=unit,
            compiler=compiler,
        )
    print_summary(result, as_json)
