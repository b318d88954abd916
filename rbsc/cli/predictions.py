"""Predicted labels and probabilities, printed or saved."""

import csv
import json
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from rbsc.data.metrics import decide
from rbsc.files.arrays import write_named
from rbsc.files.atomic import write_text
from rbsc.files.display import table

_SHOWN_ROWS = 20


@dataclass(frozen=True)
class Predictions:
    probabilities: np.ndarray
    classes: np.ndarray
    multilabel: bool

    def to_dict(self) -> dict[str, Any]:
        labels = decide(self.probabilities, self.classes, self.multilabel)
        arrays = {"classes": self.classes, "labels": labels, "probabilities": self.probabilities}
        return {name: array.tolist() for name, array in arrays.items()}

    def write(self, path: Path) -> None:
        match path.suffix.lower():
            case ".json":
                write_text(path, json.dumps(self.to_dict()))
            case ".npz":
                write_named(path, self.to_dict())
            case _:
                text = StringIO()
                csv.writer(text, lineterminator="\n").writerows(
                    map(_inert, row) for row in self._rows()
                )
                write_text(path, text.getvalue())

    def __str__(self) -> str:
        headings, *rows = self._rows()
        shown = [[f"{c:.4f}" if isinstance(c, float) else c for c in r] for r in rows[:_SHOWN_ROWS]]
        more = f"\n… of {len(rows)} rows; --output or --json gives them all"
        return table(headings, shown) + more * (len(rows) > _SHOWN_ROWS)

    def _rows(self) -> list[list[Any]]:
        classes, labels, probabilities = self.to_dict().values()
        names = [f"label {name}" for name in classes] if self.multilabel else ["label"]
        rows = [
            [*(label if self.multilabel else [label]), *row]
            for label, row in zip(labels, probabilities, strict=True)
        ]
        return [[*names, *(f"p({name})" for name in classes)], *rows]


def _inert(cell: object) -> object:
    """A spreadsheet would run a label such as `=A1` as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
