"""`h2loop sweep`."""

from pathlib import Path

import click

from h2loop.basics.errors import InputError
from h2loop.cli import options

COUNT = click.IntRange(min=1)


@click.command("sweep", epilog="Example: h2loop sweep ship --plan --vary controller.hold_s=10,20,50,100,200")
@click.argument("scenario")
@click.option(
    "--vary", multiple=True, metavar="KEY=VALUES", help="A,B,C or LOW:HIGH:COUNT; LOW:HIGH with --samples."
)
@click.option(
    "--controller", "controllers", multiple=True, metavar="KIND", help="A controller to try. May be repeated."
)
@click.option(
    "--profile", "profiles", multiple=True, type=options.FILE, help="A profile to try. May be repeated."
)
@click.option("--seeds", type=COUNT, metavar="N", help="Try the scenario seeds 0 to N-1.")
@click.option(
    "--samples", type=COUNT, metavar="N", help="Run a Latin hypercube of N points, not the whole grid."
)
@click.option("--sample-seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seeds that sample.")
@click.option("--plan", is_flag=True, help="Plan each case instead of running it.")
@click.option("-j", "--jobs", type=COUNT, metavar="N", help="Runs at once. By default, one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option(
    "-o", "--output", type=options.FILE, help="The table. By default, NAME-sweep.h5 in this folder."
)
@options.settings
@options.compiler
@options.as_json
def command(
    scenario: str,
    vary: tuple[str, ...],
    controllers: tuple[str, ...],
    profiles: tuple[Path, ...],
    seeds: int | None,
    samples: int | None,
    sample_seed: int,
    plan: bool,
    jobs: int | None,
    scheduler: str | None,
    output: Path | None,
    settings: tuple[str, ...],
    compiler: options.Compiler,
    as_json: bool,
) -> None:
    """Run a scenario over a grid or a sample of its keys.

    Each run's result is kept in a folder beside the table. Run the command again to do what is missing.
    """
    from h2loop.cli.output import print_json, print_table
    from h2loop.cli.progress import progress_bar
    from h2loop.results.headlines import heading
    from h2loop.scenario.keys import parse_settings
    from h2loop.studies.sweeps.design import parse_axes
    from h2loop.studies.sweeps.study import sweep

    named = {"controller.kind": controllers, "profile": profiles, "seed": range(seeds or 0)}
    axes, named = parse_axes(vary), {key: values for key, values in named.items() if values}
    for key in axes.keys() & named.keys():
        raise InputError(f"'{key}' is varied twice, by --vary and by its own option. Leave one out.")
    with progress_bar(Path(scenario).stem) as progress:
        done = sweep(
            scenario,
            axes | named,
            output or f"{Path(scenario).stem}-sweep.h5",
            samples=samples,
            seed=sample_seed,
            settings=parse_settings(settings),
            plan=plan,
            jobs=jobs,
            scheduler=scheduler,
            compiler=compiler,
            progress=progress,
        )
    if as_json:
        print_json(done.to_dict())
    else:
        keys = [*done.varied, "status", *done.headline_columns]
        header = ["Run", *done.varied, "Status", *map(heading, done.headline_columns)]
        print_table(header, [[number, *map(row.get, keys)] for number, row in enumerate(done.rows, 1)])
        for number, row in enumerate(done.rows, 1):
            if remark := row["error"] or row["warnings"]:
                click.secho(f"Run {number}: {remark}", fg="yellow")
        click.echo(f"Table: {done.path}")
    if len(done.failures) == len(done.rows):
        raise click.exceptions.Exit(1)
