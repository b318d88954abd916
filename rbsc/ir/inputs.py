"""What a program asks of its named inputs."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from rbsc.errors import RbscError

NAME = re.compile(r"[^\W\d]\w*")
_RESERVED = ("pi", "nan", "inf")


class Input(NamedTuple):
    """The trailing axes of an input, and what its values must satisfy.

    A `direction` is normalised, so it may not be all zero. An `indexed` input is only ever used
    as `t[i]`, so its `shape` is a least length. `bits` are each 0 or 1. An `orthogonal` matrix
    has orthonormal columns, and need not be square.
    """

    shape: tuple[int, ...]
    kind: Literal["indexed", "angles", "direction", "bits", "orthogonal"] = "angles"

    def __str__(self) -> str:
        if not self.shape:
            return "a single number"
        if len(self.shape) == 2:
            return "a {}×{} matrix".format(*self.shape)
        return f"a vector of length {self.shape[0]}{' or more' * (self.kind == 'indexed')}"

    def also(self, other: "Input", name: str) -> "Input":
        """The need that satisfies two uses of the input `name`."""
        strictness = ("indexed", "angles", "direction", "bits", "orthogonal").index
        loose, strict = sorted((self, other), key=lambda need: (strictness(need.kind), need.shape))
        if (loose.kind, strict.kind) == ("direction", "bits"):
            raise RbscError(f"{name!r} is used both as bits and as a vector to normalise")
        fits_inside = (
            loose.kind == "indexed" and len(strict.shape) == 1 and loose.shape <= strict.shape
        )
        if fits_inside or loose.shape == strict.shape:
            return strict
        raise RbscError(f"{name!r} is used both as {self} and as {other}")


Needs = Iterator[tuple[str, Input]]


def as_name(label: str) -> str:
    """The name that an input gets for another library's label. A valid name stays as it is."""
    name = re.sub(r"\W+", "_", label).strip("_") if re.search(r"^_|\W", label) else label
    return name if NAME.fullmatch(name) and name.lower() not in _RESERVED else f"p_{name}"


def check_name(name: object) -> None:
    if not isinstance(name, str) or not NAME.fullmatch(name) or name.lower() in _RESERVED:
        raise RbscError(
            f"{name!r} cannot name an input: use letters, digits and _, and not pi, nan or inf"
        )
