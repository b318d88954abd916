"""Showing the epochs of training as they end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from rbsc.models.training import Epoch

OnEpoch = Callable[[int, Epoch], None]
_LINES_IN_A_LOG = 10


@contextmanager
def showing(progress: bool | OnEpoch, epochs: int) -> Iterator[OnEpoch]:
    """A bar on a terminal, a few lines in a log, or the caller's own function."""
    if callable(progress):
        yield progress
        return
    console = Console(stderr=True, quiet=not progress, highlight=False)
    is_live = bool(progress) and (console.is_terminal or console.is_jupyter)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not is_live) as bar:
        task = bar.add_task("training", total=epochs)

        def show(number: int, epoch: Epoch) -> None:
            text = ", ".join(f"{key.replace('_', ' ')} {value:.4f}" for key, value in epoch.items())
            bar.update(task, completed=number, description=text)
            if not is_live and (epochs - number) % -(-epochs // _LINES_IN_A_LOG) == 0:
                console.print(f"epoch {number}/{epochs}: {text}")

        yield show
