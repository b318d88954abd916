"""The base of the models knows nothing of classes: another task needs only its own methods."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import rbsc
from rbsc.hybrid import chain
from rbsc.models.core import checks
from rbsc.models.model import KINDS, Model
from rbsc.models.networks.network import Layered
from rbsc.models.networks.orthogonal import OrthogonalNetwork


class SquaredError(NamedTuple):
    def losses(self, architecture, scores, targets):
        return ((scores - targets) ** 2).mean(axis=-1)

    def predictions(self, architecture, scores):
        return scores

    def figures(self, predictions, targets):
        return {}


@dataclass(eq=False, repr=False)
class Numbers(Layered, Model):
    def architecture(self, shape, classes):
        return OrthogonalNetwork(*self._network(classes), "pyramid")

    def _training_data(self, X, y):
        return checks.training_data(self, X, y)

    def _targets(self, y):
        return y[:, None], np.ones(len(y))

    def _criterion(self):
        return SquaredError()

    def _outputs(self):
        return 1

    def _task_to_data(self):
        return {}

    def _restore_task(self, header):
        pass


def test_a_model_of_numbers_trains_saves_and_runs_on_a_device(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, Numbers.kind, Numbers)
    X = np.random.default_rng(0).normal(size=(64, 3))
    y = X @ [1.0, -2.0, 0.5] + 3
    model = Numbers((3, 1), normalize=False, epochs=150, learning_rate=0.1, random_state=0)
    model.fit(X, y, X_val=X, y_val=y).save(tmp_path / "numbers.npz")
    again = rbsc.models.load(tmp_path / "numbers.npz")
    assert not hasattr(again, "classes_")
    np.testing.assert_allclose(
        again._predictions(X, chain.exact(again.programs_))[:, 0], y, atol=0.05
    )
    measured = rbsc.models.CompiledModel(again, "lima", effort=0.1).predict(X[:5], seed=0)
    np.testing.assert_allclose(measured[:, 0], y[:5], atol=0.4)
