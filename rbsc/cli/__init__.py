"""The `rbsc` command. Each command imports what it needs when it runs, so that help is quick."""

import sys
import warnings
from io import TextIOWrapper
from typing import Annotated

import typer

from rbsc.cli import compiler, models, running
from rbsc.cli.options import with_groups
from rbsc.errors import RbscError, WrongCircuit
from rbsc.garbage import collect_rarely_until_exit
from rbsc.version import __version__

app = typer.Typer(
    help="Compile quantum machine-learning circuits of RBS gates, verify them, and run them.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    compiler.compile,
    compiler.report,
    compiler.verify,
    compiler.draw,
    running.execute,
    running.plan,
    running.run,
    running.sample,
    running.decode,
    models.train,
    models.evaluate,
    models.predict,
    models.compare,
    compiler.targets,
):
    app.command()(with_groups(command))


def _print_version(is_asked_for: bool) -> None:
    if is_asked_for:
        print(f"rbsc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The options that come before a command."""


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0, with 1 if a verification fails, or with 2 after a refusal."""
    for stream in (sys.stdout, sys.stderr):
        # A legacy console cannot show every sign, which is no reason to fail.
        if isinstance(stream, TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="replace")
    if arguments is None:
        collect_rarely_until_exit()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"note: {text}", file=sys.stderr)
            app(arguments, prog_name="rbsc")
    except RbscError as error:
        print(f"rbsc: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, WrongCircuit) else 2)
    except MemoryError:
        print(
            "rbsc: out of memory; take fewer inputs at once, or a smaller program", file=sys.stderr
        )
        sys.exit(2)
