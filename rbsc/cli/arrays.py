"""Arrays of results, printed or saved: a program's values or samples, or a model's predictions."""

import codecs
import csv
import json
import math
from collections.abc import Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from rbsc.files.arrays import write_named
from rbsc.files.disk import replacing, write_text
from rbsc.files.display import Rows, table

Arrays = Mapping[str, np.ndarray]
_Table = tuple[list[str], Rows]  # headings and rows
_SHOWN_ROWS = 20


def deliver_values(
    arrays: Arrays, batch_axes: int, output: Path | None, as_json: bool, facts: Arrays | None = None
) -> None:
    """The arrays share their first `batch_axes` axes, whose entries become the rows.

    The `facts` are single numbers, which have no place in a table.
    """
    count = math.prod(arrays["values"].shape[:batch_axes])
    flat = [a.reshape(count, math.prod(a.shape[batch_axes:])) for a in arrays.values()]
    headings = [
        name + "".join(f"[{i}]" for i in index)
        for name, array in arrays.items()
        for index in np.ndindex(array.shape[batch_axes:])
    ]
    rows = ([f"{value:.17g}" for value in row] for row in np.hstack(flat))
    shown = ([n, *(" ".join(f"{v: .4f}" for v in a[n]) for a in flat)] for n in range(count))
    _deliver(
        {**arrays, **(facts or {})},
        count,
        (headings, rows),
        (["row", *arrays], shown),
        output,
        as_json,
    )


def deliver_samples(samples: Any, output: Path | None, as_json: bool) -> None:
    """A row for each shot, with its input's `row` in the flattened batch.

    In the arrays, −1 pads a subset that is shorter than others.
    """
    lists = [samples.subsets]
    for _ in samples.kept.shape:
        lists = [inner for outer in lists for inner in outer]
    shots = [(row, subset) for row, own in enumerate(lists) for subset in own]
    width = max((len(subset) for _, subset in shots), default=0)
    padded = [[*subset, *[-1] * (width - len(subset))] for _, subset in shots]
    arrays = {
        "row": np.array([row for row, _ in shots], int),
        "subsets": np.array(padded, int).reshape(len(shots), width),
        "kept": samples.kept,
    }
    headings = ["row", *(f"member[{number}]" for number in range(width))]
    rows = ([row, *subset, *[""] * (width - len(subset))] for row, subset in shots)
    shown = ([row, " ".join(map(str, subset))] for row, subset in shots)
    _deliver(arrays, len(shots), (headings, rows), (["row", "subset"], shown), output, as_json)


def deliver_predictions(
    probabilities: np.ndarray,
    model: Any,
    files: np.ndarray | None,
    output: Path | None,
    as_json: bool,
) -> None:
    classes, labels = model.classes_, model._decided(probabilities)
    arrays = {"classes": classes, "labels": labels, "probabilities": probabilities}
    headings = [f"label {name}" for name in classes] if model.multilabel_ else ["label"]
    headings += [f"p({name})" for name in classes]
    words = labels.reshape(len(labels), -1).tolist()
    _deliver_rows(arrays, headings, words, probabilities, ".4f", files, output, as_json)


def deliver_numbers(
    values: np.ndarray,
    stderr: np.ndarray | None,
    names: list[str],
    files: np.ndarray | None,
    output: Path | None,
    as_json: bool,
) -> None:
    """A regressor's predictions, whose `names` are those of the training table, if it had any."""
    arrays = {"predictions": values} | ({} if stderr is None else {"stderr": stderr})
    unnamed = ["prediction" + "".join(f"[{i}]" for i in n) for n in np.ndindex(values.shape[1:])]
    headings = list(map(str, map(_not_a_formula, names or unnamed)))
    headings += [] if stderr is None else [f"stderr({name})" for name in names or unnamed]
    numbers = np.column_stack(list(arrays.values()))
    _deliver_rows(arrays, headings, [[]] * len(values), numbers, ".5g", files, output, as_json)


def _deliver_rows(
    arrays: Arrays,
    headings: list[str],
    words: list[list[Any]],
    numbers: np.ndarray,
    form: str,
    files: np.ndarray | None,
    output: Path | None,
    as_json: bool,
) -> None:
    """A row for each sample: its image file if it has one, its `words`, and its `numbers`."""
    if files is not None:
        arrays, headings = {"files": files, **arrays}, ["file", *headings]
        words = [[file, *own] for file, own in zip(files.tolist(), words, strict=True)]
    pairs = list(zip(words, numbers.tolist(), strict=True))
    rows = ([*map(_not_a_formula, own), *row] for own, row in pairs)
    shown = ([*own, *(format(value, form) for value in row)] for own, row in pairs)
    _deliver(arrays, len(pairs), (headings, rows), (headings, shown), output, as_json)


def _deliver(
    arrays: Arrays, count: int, saved: _Table, printed: _Table, output: Path | None, as_json: bool
) -> None:
    """`arrays` make the JSON and `.npz` forms. Both tables have `count` rows."""

    def json_text() -> str:
        return json.dumps({name: array.tolist() for name, array in arrays.items()})

    match output and output.suffix.lower():
        case ".json" if output:
            write_text(output, json_text())
        case ".npz" if output:
            write_named(output, arrays)
        case ".csv" if output:
            headings, rows = saved
            with replacing(output) as file:
                writer = csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n")
                writer.writerows(chain([headings], rows))
    if as_json:
        print(json_text())
    elif output:
        print(f"wrote {count} rows to {output}")
    else:
        headings, rows = printed
        print(table(headings, islice(rows, _SHOWN_ROWS)))
        if count > _SHOWN_ROWS:
            print(f"… of {count} rows; --output or --json gives them all")


def _not_a_formula(cell: object) -> object:
    """A spreadsheet would run a label such as `=A1` as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
