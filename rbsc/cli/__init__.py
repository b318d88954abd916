"""The `rbsc` command. Each command imports what it needs when it runs, so that help is quick."""

import sys
import warnings
from io import TextIOWrapper

import typer

from rbsc.cli import compare, compiler, devices, drawing, models, running
from rbsc.errors import RbscError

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
    drawing.draw,
    running.execute,
    running.plan,
    running.run,
    running.decode,
    models.train,
    models.evaluate,
    models.predict,
    compare.compare,
    devices.targets,
):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0, with 1 if a verification fails, or with 2 after a refusal."""
    for stream in (sys.stdout, sys.stderr):
        # A legacy console cannot show every sign, which is no reason to fail.
        if isinstance(stream, TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"note: {text}", file=sys.stderr)
            app(arguments, prog_name="rbsc")
    except RbscError as error:
        print(f"rbsc: {error}", file=sys.stderr)
        sys.exit(2)
