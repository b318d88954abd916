"""Which columns of a table are features, which are labels, and which are left out."""

import warnings
from collections.abc import Iterable, Sequence
from unicodedata import normalize

import numpy as np

from rbsc.data.dataset import Split
from rbsc.errors import RbscError
from rbsc.files.tables.table import (
    Table,
    can_be_left_out,
    folded,
    holds_text,
    may_name_classes,
    may_number_classes,
    note_left_out,
    varies,
)

_LABEL_WORDS = ("label", "class", "target")
_LABEL_HEADINGS = (*_LABEL_WORDS, "y")

# The headings of a model's features, if it was trained on a table that had them.
Headings = Sequence[str] | None


def labelled_table(
    table: Table, labels: Sequence[str], ignored: Sequence[str]
) -> tuple[Split, tuple[str, ...] | None]:
    """The samples to train on, and the headings of their features."""
    kept = _without(range(table.width), [_column(table, name) for name in ignored])
    texts = [column for column in kept if can_be_left_out(table, column)]
    chosen = _marked_labels(table, labels, kept) or _last_resort(table, kept, texts)
    features = _without(kept, chosen + texts)
    if not features:
        raise RbscError(f"{table.source} has no column of features beside its labels")
    samples = Split(table.numbers(features), _label_values(table, chosen))
    note_left_out(table, _without(texts, chosen), chosen)
    is_guessed = not labels and table.heading(chosen[0]) not in _LABEL_HEADINGS
    if is_guessed and features[-1] > chosen[0] and may_number_classes(table, features[-1]):
        warnings.warn(
            f"{table.source}: the labels are column {table.name(chosen[0])}; if they should be "
            f"{table.name(features[-1])}, name that with --label",
            stacklevel=2,
        )
    return samples, tuple(table.header[column] for column in features) if table.header else None


def labelled_for_model(table: Table, names: Headings, count: int, labels: Sequence[str]) -> Split:
    """The samples to test a model on, which takes `count` features."""
    if names is None and len(_numeric_columns(table)) != count:
        return labelled_table(table, labels, ())[0]
    features = _feature_columns(table, names, count, labels)
    others = _without(range(table.width), features)
    if not others:
        raise RbscError(f"{table.source} has the model's features, but no column of labels")
    if len(others) == 1 and not labels:
        chosen = others
    else:
        numeric = [column for column in _numeric_columns(table) if column in others]
        chosen = _marked_labels(table, labels, others) or numeric
        if len(chosen) != 1 and not labels:
            raise _which_labels(table, others)
        note_left_out(table, [] if labels else _without(others, chosen), chosen)
    return Split(table.numbers(features), _label_values(table, chosen))


def features_of(table: Table, names: Headings, count: int, labels: Sequence[str]) -> np.ndarray:
    """The samples for a model to predict from, whether or not the table has labels."""
    features = _feature_columns(table, names, count, labels)
    samples, others = table.numbers(features), _without(range(table.width), features)
    # One other column is just the labels.
    if len(others) > max(len(labels), 1) and not _is_by_heading(table, names):
        note_left_out(table, others)
    return samples


def _feature_columns(table: Table, names: Headings, count: int, labels: Sequence[str]) -> list[int]:
    """By heading if the model and the table have them, or else in order, less labels and text."""
    if names and _is_by_heading(table, names):
        return [table.find(name) for name in names]
    numeric = _numeric_columns(table)
    # Beside other columns, one with such a heading must not stand in for a missing feature.
    is_headed = table.width > count and any(table.heading(n) in _LABEL_WORDS for n in numeric)
    if not labels and not is_headed and len(numeric) != count + 1:
        return numeric
    # Not simply the last, as in training: a wrong guess would silently shift the features.
    chosen = _marked_labels(table, labels, numeric)
    if not chosen:
        raise _which_labels(table, [])
    return _without(numeric, chosen)


def _is_by_heading(table: Table, names: Headings) -> bool:
    return bool(names and table.header and len(set(map(folded, names))) == len(names))


def _numeric_columns(table: Table) -> list[int]:
    return [column for column in range(table.width) if not can_be_left_out(table, column)]


def _marked_labels(table: Table, labels: Sequence[str], among: Sequence[int]) -> list[int]:
    """The columns named; else one headed as a label; else the one whose text may name classes."""
    if labels:
        return [_column(table, label) for label in labels]
    for heading in _LABEL_HEADINGS:
        if headed := [column for column in among if table.heading(column) == heading]:
            if len(headed) > 1:
                raise _which_labels(table, headed)
            return headed
    texts = [column for column in among if may_name_classes(table, column)]
    if len(texts) < 2:
        return texts
    likely = [n for n in texts if varies(table, n) and can_be_left_out(table, n)]
    if len(likely) != 1:
        raise _which_labels(table, texts)
    return likely


def _last_resort(table: Table, kept: Sequence[int], texts: Sequence[int]) -> list[int]:
    """The last column of numbers; or, if those are measurements, the only column of text."""
    last, filled = _without(kept, texts)[-1:], [n for n in texts if all(table.cells(n))]
    if last and len(filled) == 1 and (table.numbers(last) % 1).any():
        return filled
    return last


def _which_labels(table: Table, candidates: Sequence[int]) -> RbscError:
    choices = f"; it may be {' or '.join(map(table.name, candidates))}" if candidates else ""
    return RbscError(f"say which column of {table.source} holds the labels, with --label{choices}")


def _label_values(table: Table, columns: list[int]) -> np.ndarray:
    if len(columns) == 1 and holds_text(table, columns[0]):
        texts = np.array([normalize("NFC", text) for text in table.texts(columns[0])])
        _check_one_spelling(table, columns[0], texts)
        return texts
    values = table.numbers(columns)
    if (np.abs(values) > 2**53).any() or (values != values.round()).any():
        texts_beside = [table.name(n) for n in range(table.width) if holds_text(table, n)]
        raise RbscError(
            f"{table.source}: column {table.name(columns[0])} holds measurements, not labels; "
            "name the column of labels with --label"
            + f" (there is text in {', '.join(texts_beside)})"
            * bool(texts_beside)
        )
    return values.astype(int)[:, 0] if len(columns) == 1 else values.astype(int)


def _without(columns: Iterable[int], others: Iterable[int]) -> list[int]:
    return sorted(set(columns).difference(others))


def _column(table: Table, label: str) -> int:
    """By its heading, or by its number from 1."""
    if not label.isdecimal() or label in (table.header or ()):
        return table.find(label)
    if not 1 <= int(label) <= table.width:
        raise RbscError(f"{table.source} has columns 1 to {table.width}, not {label}")
    return int(label) - 1


def _check_one_spelling(table: Table, column: int, texts: np.ndarray) -> None:
    seen: dict[str, str] = {}
    for (line, _), text in zip(table.rows, texts.tolist(), strict=True):
        if seen.setdefault(text.casefold(), text) != text and len(text) > 1:
            raise RbscError(
                f"{table.place(line, column)}: the label {text!r} differs from "
                f"{seen[text.casefold()]!r} only in letter case; spell each class one way"
            )
