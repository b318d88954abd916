"""What a model was trained to do with its data. It is saved with the model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rbsc.data.encoding import Encoding
from rbsc.errors import RbscError
from rbsc.files.tables.table import Table, folded
from rbsc.limits import index_among, whole_number


class Task(NamedTuple):
    """How the training table was read, and how its labels became classes."""

    sheet: str | None = None
    width: int = 0
    header: tuple[str, ...] = ()
    labels: tuple[int, ...] = ()  # columns, from 0
    ignored: tuple[int, ...] = ()
    # For one label against the rest: that label, and then all the others.
    versus_rest: tuple[Any, ...] = ()
    features: tuple[int, ...] = ()  # the columns that the `encoding` takes
    encoding: Encoding | None = None

    def to_data(self) -> dict[str, Any]:
        return self._asdict() | {"encoding": self.encoding and self.encoding.to_data()}

    @staticmethod
    def from_data(data: Mapping[str, Any]) -> "Task":
        fields: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in data.items()
        }
        if fields.get("encoding") is not None:
            fields["encoding"] = Encoding.from_data(fields["encoding"])
        task = Task(**fields)
        for column in (*task.labels, *task.ignored, *task.features):
            index_among("column", column, len(task.header) or whole_number("width", task.width))
        return task

    @property
    def label_names(self) -> list[str]:
        """The headings of the labels, if they had any."""
        return [self.header[column] for column in self.labels if self.header]

    @property
    def categories(self) -> list[str]:
        """The columns that hold some, as `--ignore` would name them."""
        return (
            [rule.name for rule in self.encoding.columns if rule.fill is None]
            if self.encoding
            else []
        )

    def found_in(self, table: Table, columns: tuple[int, ...]) -> list[int]:
        """Those of the training table's `columns` that `table` has: by heading, if it had any."""
        if self.header and table.header:
            wanted = [folded(self.header[column]) for column in columns]
            return [n for name in wanted for n in range(table.width) if table.heading(n) == name]
        return list(columns) if not self.header and table.width == self.width else []

    def against_the_rest(self, label: object, labels: Any) -> "Task":
        known = np.unique(labels).tolist()
        return self._replace(versus_rest=tuple(sorted(known, key=lambda n: str(n) != str(label))))

    @property
    def classes(self) -> np.ndarray:
        """Of one label against the rest. If the rest is one label, it keeps its name."""
        label, *rest = self.versus_rest
        return np.array([label, *rest] if len(rest) == 1 else [str(label), f"not {label}"])

    def as_classes(self, labels: Any) -> Any:
        """The data's labels as the model's classes."""
        if not self.versus_rest:
            return labels
        places = {str(name): min(place, 1) for place, name in enumerate(self.versus_rest)}
        places |= {str(name): place for place, name in enumerate(self.classes)}
        try:
            return self.classes[[places[str(label)] for label in np.ravel(labels)]]
        except KeyError as label:
            known = list(self.versus_rest)
            raise RbscError(f"label {label} is not among the model's labels, {known}") from None
