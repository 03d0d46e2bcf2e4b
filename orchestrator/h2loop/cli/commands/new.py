"""`h2loop new`."""

from pathlib import Path

import click

from h2loop.cli import options


@click.command("new", epilog="Example: h2loop new mine.toml --from ferry")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--from", "template", metavar="SCENARIO", help="What to copy. By default, FILE's namesake or city-bus."
)
@options.as_json
def command(file: Path, template: str | None, as_json: bool) -> None:
    """Start a scenario of your own from a bundled one."""
    from h2loop.cli.output import print_json
    from h2loop.running.loading import bundled_scenarios
    from h2loop.running.starter import new

    written = new(file, template or (file.stem if file.stem in bundled_scenarios() else "city-bus"))
    if as_json:
        print_json({"files": written})
    else:
        click.echo("".join(f"Wrote {path}\n" for path in written) + f"Next: h2loop run {written[0]}")
