"""The `h2loop` command. Each module of `commands/` holds one subcommand, named `command`.

Those modules import the work they call inside their function, so that `--help` answers at once.
"""

import io
import json
import logging
import os
import pkgutil
import signal
import sys
import threading
from importlib import import_module
from typing import Any

import click

from h2loop.basics.errors import H2LoopError, suggest
from h2loop.cli import commands


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            ctx.fail(f"No such command '{cmd_name}'. {suggest(cmd_name, self.list_commands(ctx), most=20)}")
        command: click.Command = import_module(f"{commands.__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        summary = {"status": "failed"}
        try:
            return super().invoke(ctx)
        except H2LoopError as error:
            message, exit_code = str(error), error.exit_code
            if result := getattr(error, "result", None):
                summary = result.summary | {"output": str(result.path)}
        except KeyboardInterrupt:
            message, exit_code, summary = "Interrupted.", 1, {"status": "interrupted"}
        except BrokenPipeError:
            raise  # click ends quietly when a pager closes
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            message, exit_code = f"{place}{error.strerror or error}. Check the path and the free space.", 1
        click.echo(f"Error: {message}", err=True)
        if ctx.meta.get("json"):
            click.echo(json.dumps(summary | {"error": message}))
        raise click.exceptions.Exit(exit_code)


class _StandardError(logging.Handler):
    """Looks up `sys.stderr` for each record, since a progress bar takes it over while it is shown."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()  # each run of a study would repeat what the first said

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            print("Warning: " * (record.levelno >= logging.WARNING) + message, file=sys.stderr, flush=True)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: h2loop run bus -o bus.h5 && h2loop report bus.h5",
)
@click.version_option(package_name="h2loop")
def main() -> None:
    """Run energy-management controllers for fuel-cell hybrids against Modelica plant models."""
    # The problems are small: more threads only fight each other, and make sums depend on the core count.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would search every installed package for them
    for package in ("h2loop", "h2ems"):
        logging.getLogger(package).setLevel(logging.INFO)
        logging.getLogger(package).handlers = [_StandardError()]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal without "×" or "°" still gets the figures
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # a run is then kept, as after Ctrl-C
