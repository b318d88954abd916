"""Couplers whose own gate is no CZ: how each makes an RBS and an Rzz, from which all else follows.

A gate that takes an angle gets one from 0 to π/2, or twice that for `xx_plus_yy`. In its circuits,
`t` is that size, `k` the half turns that were taken off, and `m` is π if the rest was negative.
"""

from typing import NamedTuple


class Native(NamedTuple):
    """Circuits as in the gate table."""

    # The parts of an RBS of the angle t + k, which commute. A Z on either side gives it a sign.
    rbs: tuple[str, ...]
    rzz: str


_TURNS = "rz k 0; rz k 1"
_XX = f"h 0; h 1; rz m 0; {{}}; rz -m 0; h 0; h 1; {_TURNS}"
_ISWAPS = "iswap 0 1; {}; z 0; z 1; iswap 0 1"

NATIVES = {
    "xx_plus_yy": Native(
        rbs=(f"sdg 1; xx_plus_yy 2*t 0 1; s 1; {_TURNS}",),
        rzz=_XX.format("xx_plus_yy t 0 1; x 0; xx_plus_yy t 0 1; x 0"),
    ),
    "rxx": Native(
        rbs=("sdg 1; rxx t 0 1; s 1", f"s 0; rxx t 0 1; sdg 0; {_TURNS}"),
        rzz=_XX.format("rxx t 0 1"),
    ),
    "rzz": Native(
        rbs=(
            f"h 0; sdg 1; h 1; {_TURNS}; rzz t 0 1; h 0; h 1; s 1",
            f"s 0; h 0; h 1; {_TURNS}; rzz t 0 1; h 0; sdg 0; h 1",
        ),
        rzz=f"rx m 0; rzz t 0 1; rx -m 0; {_TURNS}",
    ),
    "iswap": Native(
        rbs=(f"h 0; h 1; {_ISWAPS.format('rx t 0; rx -t 1')}; h 0; h 1",),
        rzz=f"h 1; s 1; {_ISWAPS.format('rx -t 0')}; sdg 1; h 1",
    ),
}

# Gates whose entries in the gate table would take more of these than they need.
AS_RBS_AND_RZZ = {
    "cz": "rzz pi/2 0 1; sdg 0; sdg 1",
    "crz": "rz t/2 1; rzz -t/2 0 1",
    "crx": "h 1; crz t 0 1; h 1",
    "cry": "sdg 1; crx t 0 1; s 1",
    "rzx": "h 1; rzz t 0 1; h 1",
    "rxx": "h 0; rzx t 0 1; h 0",
    "ryy": "sdg 0; sdg 1; rxx t 0 1; s 0; s 1",
    "swap": "rbswap 0 0 1",
    "rbswap": "rbs t+pi/2 0 1; z 0; cz 0 1",
}


def gates_per_rbs(native: str) -> int:
    """How many of a coupler's gates one RBS takes. Any other kind makes it from two CZ gates."""
    return " ".join(NATIVES[native].rbs).count(native) if native in NATIVES else 2
