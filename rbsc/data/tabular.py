"""Which columns of a table are features, and which are labels."""

from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from rbsc.data.dataset import Split
from rbsc.errors import RbscError
from rbsc.files.tables import Table

_LABEL_HEADINGS = ("label", "class", "target", "y")


def labelled_table(
    table: Table, labels: Sequence[str], ignored: Sequence[str]
) -> tuple[Split, tuple[str, ...] | None]:
    """The samples, and the headings of their features."""
    left_out = [_column(table, name) for name in ignored]
    kept = [column for column in range(table.width) if column not in left_out]
    chosen = _marked_labels(table, labels, kept) or kept[-1:]
    features = [column for column in kept if column not in chosen]
    if not features:
        raise RbscError(f"{table.path} has no column of features beside its labels")
    names = table.header and tuple(table.header[column] for column in features)
    return Split(table.numbers(features), label_values(table, chosen)), names or None


def label_columns(table: Table, labels: Sequence[str]) -> list[int]:
    """For a trained model, where a wrong guess would silently shift the features."""
    found = _marked_labels(table, labels, range(table.width))
    if not found:
        raise RbscError(f"say which column of {table.path} holds the labels, with --label")
    return found


def _marked_labels(table: Table, labels: Sequence[str], among: Sequence[int]) -> list[int]:
    """The columns named; else one headed as a label; else the only one of text."""
    if labels:
        return [_column(table, label) for label in labels]
    headings = {table.header[column].casefold(): column for column in among if table.header}
    for heading in _LABEL_HEADINGS:
        if heading in headings:
            return [headings[heading]]
    texts = [column for column in among if _share_of_text(table, column) >= 0.5]
    return texts if len(texts) == 1 else []


def label_values(table: Table, columns: list[int]) -> np.ndarray:
    # Among numbers, a stray word such as NA is a slip rather than a class.
    if len(columns) == 1 and _share_of_text(table, columns[0]) >= 0.5:
        texts = np.array([normalize("NFC", text) for text in table.texts(columns[0])])
        _check_one_spelling(table, texts)
        return texts
    values = table.numbers(columns)
    if (np.abs(values) > 2**53).any() or (values != values.round()).any():
        raise RbscError(
            f"{table.path}: column {columns[0] + 1} holds measurements, not labels; "
            "name the column of labels with --label"
        )
    return values.astype(int)[:, 0] if len(columns) == 1 else values.astype(int)


def features_of(
    table: Table, names: Sequence[str] | None, count: int, labels: Sequence[str]
) -> np.ndarray:
    """A model's features: by heading if both have headings, or else in order, less any labels."""
    if names is not None and table.header and len({n.casefold() for n in names}) == len(names):
        return table.numbers(map(table.find, names))
    skipped = label_columns(table, labels) if labels or table.width == count + 1 else []
    return table.numbers(column for column in range(table.width) if column not in skipped)


def _column(table: Table, label: str) -> int:
    """By its heading, or by its number from 1."""
    if not label.isdecimal() or label in (table.header or ()):
        return table.find(label)
    if not 1 <= int(label) <= table.width:
        raise RbscError(f"{table.path} has columns 1 to {table.width}, not {label}")
    return int(label) - 1


def _share_of_text(table: Table, column: int) -> float:
    if table.is_numeric(column):
        return 0
    numeric = [replace(table, rows=[row]).is_numeric(column) for row in table.rows]
    return 1 - sum(numeric) / len(numeric)


def _check_one_spelling(table: Table, texts: np.ndarray) -> None:
    seen: dict[str, str] = {}
    for (line, _), text in zip(table.rows, texts.tolist(), strict=True):
        if seen.setdefault(text.casefold(), text) != text and len(text) > 1:
            raise RbscError(
                f"{table.path}, line {line}: the label {text!r} differs from "
                f"{seen[text.casefold()]!r} only in letter case; spell each class one way"
            )
