"""Sizes beyond which rbsc refuses, before it allocates anything. See docs/formats.md."""

import sys
from numbers import Integral, Real

from rbsc.errors import RbscError

MAX_QUBITS = 8192
MAX_BITS = 2**16
MAX_GATES = 10_000_000
MAX_COMPILED_GATES = 200_000
MAX_CUT_ROTATIONS = 2_000_000
MAX_PIECES = 2**16
MAX_DRAWN_GATES = 2_000
MAX_AMPLITUDES = 2**26
MAX_VALUES = 2**22
MAX_BOND = 64
MAX_ARRAY_ENTRIES = 2**30
MAX_SHOTS = 10_000_000
MAX_JOBS = 2**20
MAX_TEXT_BYTES = 2**30
MAX_WORKBOOK_BYTES = 2**28
MAX_SHEET_CELLS = 2**24
MAX_EFFORT = 1000


def check_limit(what: str, size: int, limit: int) -> None:
    if size > limit:
        # Binomials grow past what Python will print, or a reader count.
        shown = f"{size:,}" if size < 10**15 else f"over 2^{size.bit_length() - 1}"
        raise RbscError(f"too many {what}: {shown}, where the limit is {limit:,}")


def whole_number(what: str, value: object, least: int = 0) -> int:
    """`value` as an int, refused unless it is a whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise RbscError(f"{what} must be a whole number from {least} up, not {value!r}")
    return int(value)


def index_among(what: str, value: object, count: int) -> int:
    """`value` as a place among `count` things. As in a list, −1 is the last."""
    if not isinstance(value, Integral) or not -count <= int(value) < count:
        raise RbscError(f"there is no {what} {value!r}: they are numbered 0 to {count - 1}")
    return int(value) % count


def positive_number(what: str, value: object, most: float = sys.float_info.max) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= most:
        bound = f" up to {most:,}" if most < sys.float_info.max else ""
        raise RbscError(f"{what} must be a positive number{bound}, not {value!r}")
    return float(value)
