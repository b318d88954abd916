"""The base of every regressor."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.preprocessing import StandardScaler
from sklearn.utils import Tags

from rbsc.errors import RbscError
from rbsc.hybrid import chain
from rbsc.hybrid.chain import Run
from rbsc.models.core import checks
from rbsc.models.core.architecture import Architecture
from rbsc.models.core.storage import stored_array
from rbsc.models.estimator import Estimator
from rbsc.models.training.descent import Criterion
from rbsc.simulation.ideal.jax.arrays import Array


class SquaredError(NamedTuple):
    """The `Criterion` of regressors. Scores and targets are both standardised."""

    def losses(self, architecture: Architecture, scores: Array, targets: Array) -> Array:
        return ((scores - targets) ** 2).mean(axis=-1)

    def predictions(self, architecture: Architecture, scores: np.ndarray) -> np.ndarray:
        return scores

    def figures(self, predictions: np.ndarray, targets: np.ndarray) -> dict[str, float]:
        return {}


@dataclass(eq=False, repr=False, kw_only=True)
class Regressor(RegressorMixin, Estimator):
    """A scikit-learn regressor whose quantum parts are programs. Derive your own from it.

    A subclass names its `kind` and writes `architecture`, as for a `Classifier`. Training
    standardises each output, and minimises the mean squared difference to the architecture's
    scores. So a "loss" in `history_` is about 1 − R². `predict` undoes that scaling.

    Args:
        epochs, batch_size, learning_rate, decay, scaling, random_state, validation_fraction: As
            for `Classifier`.

    Attributes:
        kind, presets, sample_shape_, weights_, history_: As for `Classifier`.

    Example:
        >>> class Linear(rbsc.models.Architecture):
        ...     def define_programs(self):
        ...         return {}
        ...     def initial(self, random):
        ...         return {"matrix": np.zeros((1, 1))}
        ...     def scores(self, weights, x, run):
        ...         return x @ weights["matrix"]
        >>> class LinearRegressor(rbsc.models.Regressor):
        ...     kind = "linear-regressor"
        ...     def architecture(self, shape, classes):
        ...         return Linear()
        >>> LinearRegressor(epochs=200).fit([[0], [1]], [10, 20]).predict([[2]]).round()
        array([30.])
    """

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The exact predictions: a number for each sample, or a row if `fit` was given rows.

        Args:
            X: A row or an image for each sample, shaped as in `fit`.

        Raises:
            RbscError: The samples have another shape, or are not finite numbers.
            NotFittedError: Before `fit`.

        Example:
            >>> model = rbsc.models.create("orthogonal-regressor", layers=(2, 1), epochs=1)
            >>> model.fit(np.eye(2), [0.5, 2.5]).predict([[3, 4], [1, 0], [0, 1]]).shape
            (3,)
        """
        return self._predictions(X, chain.exact(self.programs_))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        rows, given = checks.training_data(self, X, y)
        values = checks.measurements(given)
        scaler = StandardScaler().fit(values.reshape(len(values), -1))
        self._mean = scaler.mean_.reshape(values.shape[1:])
        self._scale = scaler.scale_.reshape(values.shape[1:])
        return rows, values

    def _targets(self, y: Any) -> tuple[np.ndarray, np.ndarray]:
        values = checks.measurements(y)
        if (columns := values[0].size) != self._outputs():
            raise RbscError(f"the model has {self._outputs()} outputs, but y has {columns}")
        return (values.reshape(-1, columns) - self._mean) / self._scale, np.ones(len(values))

    def _criterion(self) -> Criterion:
        return SquaredError()

    def _outputs(self) -> int:
        return self._mean.size

    def _predicted(self, rows: np.ndarray, run: Run) -> np.ndarray:
        scores = super()._predicted(rows, run).reshape(-1, *self._mean.shape)
        return self._mean + self._scale * scores

    def _task_to_data(self) -> dict[str, Any]:
        return {"outputs": {"mean": self._mean.tolist(), "scale": self._scale.tolist()}}

    def _restore_task(self, header: Mapping[str, Any]) -> None:
        mean, scale = (np.array(header["outputs"][name], float) for name in ("mean", "scale"))
        self._mean = stored_array("the outputs' mean", mean, mean.shape[:1])
        self._scale = stored_array("the outputs' scale", scale, mean.shape)
