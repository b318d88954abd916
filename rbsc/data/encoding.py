"""Columns with gaps and categories, as features. It is fitted on the training rows alone.

scikit-learn's transformers do the fitting. Only what they learnt is kept, so nothing is pickled.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from textwrap import shorten
from typing import Any, NamedTuple

import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import OneHotEncoder

from rbsc.errors import RbscError, warn
from rbsc.files.tables.table import are_names, folded

# Of one column. The rarer ones get no feature, like those that training has not seen.
MOST_CATEGORIES = 32


class Column(NamedTuple):
    """Numbers with NaN for a gap, or text with "" for one."""

    name: str
    cells: np.ndarray

    @property
    def is_text(self) -> bool:
        return self.cells.dtype.kind == "U"

    def at(self, rows: np.ndarray) -> "Column":
        return Column(self.name, self.cells[rows])


class Rule(NamedTuple):
    """For one column: the number that fills its gaps, or else its categories. Names have none."""

    name: str
    fill: float | None
    categories: tuple[str, ...] = ()

    @staticmethod
    def fitted(column: Column) -> "Rule":
        if not column.is_text:
            imputer = SimpleImputer(strategy="median", keep_empty_features=True)
            return Rule(column.name, float(imputer.fit(column.cells[:, None]).statistics_[0]))
        seen = _folded(column.cells[column.cells != ""])
        if not len(seen) or are_names(seen.tolist()):
            return Rule(column.name, None)
        encoder = OneHotEncoder(max_categories=MOST_CATEGORIES + 1).fit(seen[:, None])
        (known,), (rare,) = encoder.categories_, encoder.infrequent_categories_
        kept = known if rare is None else np.setdiff1d(known, rare)
        return Rule(column.name, None, tuple(kept.tolist()))

    def applied(self, column: Column) -> tuple[np.ndarray, int]:
        """Its features, and how many of its cells were gaps or of no known category."""
        if self.fill is not None:
            is_gap = np.isnan(column.cells)
            return np.where(is_gap, self.fill, column.cells)[:, None], int(is_gap.sum())
        features = _folded(column.cells)[:, None] == np.array(self.categories, str)
        return features, int(len(features) - features.sum()) * bool(self.categories)


class Encoding(NamedTuple):
    """A column of numbers is one feature, and one of categories has a feature for each."""

    columns: tuple[Rule, ...]

    @staticmethod
    def fitted(columns: Iterable[Column]) -> "Encoding":
        return Encoding(tuple(map(Rule.fitted, columns)))

    @staticmethod
    def from_data(data: Sequence[Mapping[str, Any]]) -> "Encoding":
        rules = [Rule(str(r["name"]), r["fill"], tuple(map(str, r["categories"]))) for r in data]
        for _, fill, categories in rules:
            if fill is not None and (categories or not math.isfinite(fill)):
                raise RbscError("a column has no number that could fill its gaps")
        return Encoding(tuple(rules))

    def to_data(self) -> list[dict[str, Any]]:
        return [rule._asdict() for rule in self.columns]

    @property
    def has_categories(self) -> bool:
        return any(rule.fill is None for rule in self.columns)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the features."""
        each = (
            [f"{name}={own}" for own in categories] if fill is None else [name]
            for name, fill, categories in self.columns
        )
        return tuple(name for own in each for name in own)

    def applied(self, columns: Sequence[Column], source: str, is_first: bool = False) -> np.ndarray:
        """The features, with a note of what was done. Only the first names all categories."""
        found = [rule.applied(column) for rule, column in zip(self.columns, columns, strict=True)]
        filled, unknown, encoded = list[str](), list[str](), list[str]()
        for (name, fill, categories), (_, count) in zip(self.columns, found, strict=True):
            if count:
                (unknown if fill is None else filled).append(f"{count} in {name!r}")
            if fill is None and is_first:
                encoded.append(f"{len(categories)} in {name!r}")
        done = {
            "made a feature of each category": encoded,
            "filled gaps with the training rows' medians": filled,
            "took gaps, and categories that are new or rare, for none of the categories": unknown,
        }
        for deed, places in done.items():
            if places:
                warn(f"{source}: {deed}: {shorten(', '.join(places), 200, placeholder=' …')}")
        return np.hstack([features for features, _ in found], dtype=float)


def _folded(texts: np.ndarray) -> np.ndarray:
    """Letter case and the kind of space tell no categories apart."""
    distinct, which = np.unique(texts, return_inverse=True)
    return np.array([folded(text) for text in distinct.tolist()], str)[which]
