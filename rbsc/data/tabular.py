"""Which columns of a table are features, which are labels, and which are left out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from rbsc.data.dataset import FOR_REGRESSION, Split, divided, has_fractions
from rbsc.data.encoding import Column, Encoding
from rbsc.data.task import Task
from rbsc.errors import RbscError, warn
from rbsc.files.tables.cells import is_gap, spelled
from rbsc.files.tables.table import Table, folded

_LABEL_WORDS = ("label", "class", "target")
_LABEL_HEADINGS = (*_LABEL_WORDS, "y")

# The headings of a model's features, if it was trained on a table that had them.
Headings = Sequence[str] | None


class Expected(NamedTuple):
    """What a trained model takes of a table. A regressor has no `classes`."""

    names: Headings
    features: int
    classes: Sequence[Any]
    task: Task


def table_splits(
    table: Table, labels: Sequence[str], ignored: Sequence[str], seed: int, regression: bool | None
) -> tuple[list[Split], Task]:
    """The three splits, and how their features and labels were made.

    If `regression` is None, it is one where a column that is named as the labels has fractions.
    """
    skipped, named = _columns(table, ignored), _columns(table, labels)
    features, chosen = _features_and_labels(table, named, skipped, bool(regression), True)
    table = _rows_with_labels(table, chosen)
    if regression is None and (named or table.heading(chosen[0]) in _LABEL_HEADINGS):
        regression = not table.holds_text(chosen[0]) and has_fractions(table.numbers(chosen))
    y = _measurements(table, chosen) if regression else _label_values(table, chosen)
    splits = divided(table.source, Split(np.arange(len(y)), y), seed, regression)
    columns = _cells_of(table, features, [table.can_be_left_out(column) for column in features])
    encoding = Encoding.fitted(column.at(splits[0].X) for column in columns)
    X, header = encoding.applied(columns, table.source, is_first=True), tuple(table.header or ())
    task = Task(None, table.width, header, tuple(chosen), tuple(skipped))
    task = task._replace(features=tuple(features), encoding=encoding)
    return [Split(X[rows], own) for rows, own in splits], task


def _cells_of(table: Table, columns: Sequence[int], are_text: Sequence[bool]) -> list[Column]:
    pairs = list(zip(columns, are_text, strict=True))
    # All at once, so that they must share their decimal mark.
    numbers = iter(table.numbers([n for n, is_text in pairs if not is_text], gaps=True).T)
    return [
        Column(
            table.header[n] if table.header else str(n + 1),
            np.array(table.texts(n), str) if is_text else next(numbers),
        )
        for n, is_text in pairs
    ]


def _rows_with_labels(table: Table, columns: Sequence[int]) -> Table:
    has_label = [all(cells) for cells in zip(*map(table.texts, columns), strict=True)]
    without = [row for row, has in zip(table.rows, has_label, strict=True) if not has]
    if len(without) == len(table.rows):
        raise RbscError(f"{table.source}: no row has a label in column {table.name(columns[0])}")
    if without:
        cells = {row.cells[n] for row in without for n in columns}
        marks = ", ".join(sorted(repr(cell) for cell in cells if cell and is_gap(cell)))
        warn(
            f"{table.place(without[0].line, columns[0])}: left out {len(without)} of "
            f"{len(table.rows)} rows for having no label, this one first"
            + f"; rename {marks} if that is a class"
            * bool(marks)
        )
    return replace(table, rows=list(compress(table.rows, has_label)))


def _features_and_labels(
    table: Table, named: list[int], ignored: list[int], regression: bool, with_categories: bool
) -> tuple[list[int], list[int]]:
    kept = _without(range(table.width), ignored)
    texts = [column for column in kept if table.can_be_left_out(column)]
    if regression:
        chosen = named or _headed_labels(table, kept) or _without(kept, texts)[-1:]
    else:
        chosen = named or _marked_labels(table, kept) or _last_resort(table, kept, texts)
    if not chosen:
        raise _which_labels(table, [])
    categories = [
        n for n in texts if with_categories and table.may_name_classes(n) and table.varies(n)
    ]
    left_out = _without(texts, categories + chosen)
    features = _without(kept, chosen + left_out)
    if not features:
        raise RbscError(f"{table.source} has no column of features beside its labels")
    table.note_left_out(left_out, chosen)
    # Beside an x, a y may well be a coordinate.
    has_x = "x" in map(table.heading, features)
    is_marked = named or table.heading(chosen[0]) in (_LABEL_WORDS if has_x else _LABEL_HEADINGS)
    if not is_marked and features[-1] > chosen[0]:
        warn(
            f"{table.source}: the labels are column {table.name(chosen[0])}; if they should be "
            f"{table.name(features[-1])}, name that with --label"
        )
    return features, chosen


def labelled_for_model(table: Table, model: Expected, labels: Sequence[str]) -> Split:
    """The samples to test a model on."""
    named, ignored = _known_columns(table, model, labels)
    numeric = _without(_numeric_columns(table), ignored)
    if model.names is None and len(numeric) != model.features and not _by_position(table, model):
        features, chosen = _features_and_labels(table, named, ignored, not model.classes, False)
    else:
        features = _feature_columns(table, model, named, ignored)
        chosen = named or _labels_among(table, _without(range(table.width), features + ignored))
    table = _rows_with_labels(table, chosen)
    y = (
        _label_values(table, chosen, model.classes)
        if model.classes
        else _measurements(table, chosen)
    )
    return Split(_samples(table, features, model), y)


def _samples(table: Table, features: list[int], model: Expected) -> np.ndarray:
    if (encoding := model.task.encoding) is None:
        return table.numbers(features)
    if len(features) != model.features:
        raise RbscError(
            f"{table.source} has {len(features)} features, but the model takes {model.features}"
        )
    are_text = [rule.fill is None for rule in encoding.columns]
    return encoding.applied(_cells_of(table, features, are_text), table.source)


def _labels_among(table: Table, others: list[int]) -> list[int]:
    if not others:
        raise RbscError(f"{table.source} has the model's features, but no column of labels")
    if len(others) == 1:
        return others
    chosen = _marked_labels(table, others) or [n for n in _numeric_columns(table) if n in others]
    if len(chosen) != 1:
        raise _which_labels(table, others)
    table.note_left_out(_without(others, chosen), chosen)
    return chosen


def features_of(table: Table, model: Expected, labels: Sequence[str]) -> np.ndarray:
    """The samples for a model to predict from, whether or not the table has labels."""
    named, ignored = _known_columns(table, model, labels)
    features = _feature_columns(table, model, named, ignored)
    samples = _samples(table, features, model)
    others = _without(range(table.width), features + ignored)
    # One other column is just the labels.
    if len(others) > max(len(named), 1) and not _is_by_heading(table, model.names):
        table.note_left_out(others)
    return samples


def _known_columns(
    table: Table, model: Expected, labels: Sequence[str]
) -> tuple[list[int], list[int]]:
    """Those of the labels, and those to ignore: as the caller says, or else as in training."""
    task = model.task
    named = _columns(table, labels) or task.found_in(table, task.labels)
    return named, _without(task.found_in(table, task.ignored), named)


def _feature_columns(
    table: Table, model: Expected, named: list[int], ignored: list[int]
) -> list[int]:
    """By heading if the model and the table have them, or else in order, less labels and text."""
    if model.names and _is_by_heading(table, model.names):
        return [table.find(name) for name in model.names]
    if found := _by_position(table, model):
        return found
    numeric, count = _without(_numeric_columns(table), ignored), model.features
    # Beside other columns, one with such a heading must not stand in for a missing feature.
    is_headed = table.width > count and any(table.heading(n) in _LABEL_WORDS for n in numeric)
    if not named and not is_headed and len(numeric) != count + 1:
        return numeric
    # Not simply the last, as in training: a wrong guess would silently shift the features.
    chosen = named or _marked_labels(table, numeric)
    if not chosen:
        raise _which_labels(table, [])
    return _without(numeric, chosen)


def _by_position(table: Table, model: Expected) -> list[int]:
    """Categories cannot be told from labels, so they must stand as they did in training."""
    if not ((encoding := model.task.encoding) and encoding.has_categories):
        return []
    if table.width not in (model.features, model.task.width):
        raise RbscError(
            f"{table.source} has {table.width} columns, but the model takes its {model.features} "
            "features alone, or a table like the one that it was trained on"
        )
    return list(range(table.width) if table.width == model.features else model.task.features)


def _is_by_heading(table: Table, names: Headings) -> bool:
    return bool(names and table.header and len(set(map(folded, names))) == len(names))


def _numeric_columns(table: Table) -> list[int]:
    return [column for column in range(table.width) if not table.can_be_left_out(column)]


def _headed_labels(table: Table, among: Sequence[int]) -> list[int]:
    for heading in _LABEL_HEADINGS:
        if headed := [column for column in among if table.heading(column) == heading]:
            if len(headed) > 1:
                raise _which_labels(table, headed)
            return headed
    return []


def _marked_labels(table: Table, among: Sequence[int]) -> list[int]:
    """The column that is headed as a label; else the one whose text may name classes."""
    if headed := _headed_labels(table, among):
        return headed
    texts = [column for column in among if table.may_name_classes(column)]
    if len(texts) < 2:
        return texts
    likely = [n for n in texts if table.varies(n) and table.can_be_left_out(n)]
    if len(likely) != 1:
        raise _which_labels(table, texts)
    return likely


def _last_resort(table: Table, kept: Sequence[int], texts: Sequence[int]) -> list[int]:
    """The last column of numbers; or, if those are measurements, the only column of text."""
    last, filled = _without(kept, texts)[-1:], [n for n in texts if all(table.cells(n))]
    if last and len(filled) == 1 and has_fractions(table.numbers(last, gaps=True)):
        return filled
    return last


def _which_labels(table: Table, candidates: Sequence[int]) -> RbscError:
    choices = f"; it may be {' or '.join(map(table.name, candidates))}" if candidates else ""
    return RbscError(f"say which column of {table.source} holds the labels, with --label{choices}")


def _label_values(table: Table, columns: list[int], classes: Sequence[Any] = ()) -> np.ndarray:
    """The labels. A model's `classes` say whether digits are text, and how each is spelled."""
    spellings = {spelled(name): name for name in classes if isinstance(name, str)}
    first, *others = columns
    is_text = spellings or table.holds_text(first) or (not classes and _has_codes(table, first))
    if is_text and not others:
        texts = np.array([spellings.get(text, text) for text in table.texts(first)])
        _check_one_spelling(table, first, texts)
        return texts
    values = table.numbers(columns)
    if (np.abs(values) > 2**53).any() or (values != values.round()).any():
        texts_beside = [table.name(n) for n in range(table.width) if table.holds_text(n)]
        hint = f" (there is text in {', '.join(texts_beside)})" if texts_beside else ""
        raise RbscError(
            f"{table.source}: column {table.name(first)} holds measurements, not labels; "
            f"name the column of labels with --label{hint}; or, {FOR_REGRESSION}"
        )
    return values.astype(int) if others else values.astype(int)[:, 0]


def _measurements(table: Table, columns: list[int]) -> np.ndarray:
    values = table.numbers(columns)
    return values if len(columns) > 1 else values[:, 0]


def _has_codes(table: Table, column: int) -> bool:
    """Whether only leading zeros tell two labels apart, as with 01 and 1."""
    codes = set(filter(str.isdecimal, table.cells(column)))
    return len({code.lstrip("0") for code in codes}) < len(codes)


def _columns(table: Table, labels: Sequence[str]) -> list[int]:
    return [_column(table, label) for label in labels]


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
