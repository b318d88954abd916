"""The exception that rbsc raises when it refuses something, and its warnings."""

import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class RbscError(ValueError):
    """A program, an input, a device or a file that rbsc cannot accept. It is a `ValueError`.

    Example:
        >>> try:
        ...     rbsc.Builder(2).x(5)
        ... except rbsc.RbscError as error:
        ...     print(error)
        there is no qubit 5: the qubits are 0 to 1
    """


class WrongCircuit(RbscError):
    """Circuits that failed their verification, before they were written or run."""


def unknown(kind: str, name: object, known: Iterable[str]) -> RbscError:
    """The error for a name that is not among `known`, pointing at the nearest one."""
    names = sorted(known)
    if not names:
        return RbscError(f"unknown {kind} {name!r}; there are none to choose from")
    if len(names) <= 6:
        return RbscError(f"unknown {kind} {name!r}; choose from {', '.join(names)}")
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0)[0]
    return RbscError(f"unknown {kind} {name!r}; the nearest is {nearest!r}")


def check_choice(kind: str, name: object, known: Iterable[str]) -> None:
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)


def warn(text: str) -> None:
    """The warning points at the user's line, however deep in rbsc it arose."""
    frame, depth, level = inspect.currentframe(), 1, 2
    while frame:
        depth += 1
        if frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
            level = depth
        frame = frame.f_back
    warnings.warn(text, stacklevel=level)
