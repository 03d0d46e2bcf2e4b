"""Prints a result's summary."""

import click

from h2loop.cli.output import print_json, print_table
from h2loop.results.headlines import cost_rows, figure_rows
from h2loop.results.result import Result
from h2loop.scenario.base import NO_CONTROLLER


def print_summary(result: Result, as_json: bool) -> None:
    summary = result.summary
    if as_json:
        print_json(summary | {"output": result.path})
        return
    controlled = result.kind == "run" and summary["controller"] != NO_CONTROLLER
    under = f" under {summary['controller']}" if controlled else ""
    click.echo(f"{result.name}: {result.kind}{under}, {result.status}")
    print_table(("Figure", "Value", "Unit"), figure_rows(summary))
    if costs := cost_rows(summary):
        print_table(
            ("Cost", "Money", "%"),
            [(name, money, f"{share:.1f}" if share else "") for name, money, share in costs],
        )
    for warning in [*summary["warnings"], *filter(None, [result.error])]:
        click.secho(f"Warning: {warning}", fg="yellow")
    if result.path:
        click.echo(f"Result: {result.path}")
