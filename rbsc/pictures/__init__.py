"""Pictures of programs, compilations and results. Each but the text is a Matplotlib figure."""

from rbsc.pictures.circuits import circuit, circuit_text, passes, placement
from rbsc.pictures.pieces import cuts
from rbsc.pictures.results import confusion, measured_against_exact, roc

__all__ = [
    "circuit",
    "circuit_text",
    "confusion",
    "cuts",
    "measured_against_exact",
    "passes",
    "placement",
    "roc",
]
