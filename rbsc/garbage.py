"""Keeping Python's cycle collector out of work that makes many objects and few cycles."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

# New objects between two collections. Python's own figure is 700 or 2,000.
_NEW_OBJECTS = 500_000


@contextmanager
def rarely_collected() -> Iterator[None]:
    """Full collections walk through all that Qiskit and Numba hold, and find next to nothing."""
    before = gc.get_threshold()
    # If it is raised already, whoever did that puts it back. At 0, the user has turned it off.
    if not 0 < before[0] < _NEW_OBJECTS:
        yield
        return
    gc.set_threshold(_NEW_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def collect_rarely_until_exit() -> None:
    """For a process of rbsc's own. The collections at exit take a quarter of a short command."""
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)
