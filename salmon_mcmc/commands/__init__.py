"""The `salmon-mcmc` command. Commands parse options and print; the Python API does the work."""

import os
import sys
from importlib import import_module
from typing import Any

import click

from salmon_mcmc import __version__
from salmon_mcmc.errors import InputError

# Command: the module that holds it, as the function `<command>_command`. The order is that of `--help`.
_MODULES = {
    "demo": "assess",
    "assess": "assess",
    "example": "data",
    "check": "data",
    "add-year": "data",
    "fit": "fit",
    "resume": "fit",
    "status": "inspect",
    "summary": "inspect",
    "forecast": "forecast",
    "surplus": "surplus",
    "project": "project",
    "report": "report",
    "tables": "tables",
    "residuals": "checks",
    "retro": "checks",
    "skill": "skill",
    "selftest": "checks",
    "sensitivity": "checks",
    "compare": "checks",
    "synchrony": "checks",
    "simulate": "simulate",
    "diff": "diff",
    "import": "exchange",
    "export": "exchange",
    "reconstruct": "exchange",
    "rivers": "companions",
    "tags": "companions",
    "serve": "workspace",
    "versions": "workspace",
}

EXIT_BAD_INPUT = 2
EXIT_SHORT_OF_TARGETS = 3
EXIT_INTERRUPTED = 130


class _Commands(click.Group):
    """Loads a command when it is asked for, and turns expected failures into messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        return getattr(
            import_module(f"{__name__}.{_MODULES[cmd_name]}"), f"{cmd_name.replace('-', '_')}_command"
        )

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            for problem in error.problems:
                click.echo(f"Error: {problem}", err=True)
            ctx.exit(EXIT_BAD_INPUT)
        except BrokenPipeError:
            raise  # Click ends quietly when the reader, such as `head`, has gone.
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            click.echo(f"Error: {place}{error.strerror or error}", err=True)
            ctx.exit(EXIT_BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(EXIT_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="salmon-mcmc")
def main() -> None:
    """Fit the Atlantic salmon life cycle model, and carry it through to catch advice."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows redirects in a code page that lacks the minus sign and many rivers' letters.
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="backslashreplace")
