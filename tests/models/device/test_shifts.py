"""Gradients from shifted inputs, and training with them."""

from functools import partial

import jax
import numpy as np
import pytest

import rbsc
from rbsc.hybrid import chain
from rbsc.hybrid.gradients import pullback
from rbsc.models import create, differentiable, measured
from tests.common import compiled, inputs_for, program
from tests.models.common import LINE, MODELS, untrained

LAYER = "qubits 3|load x 0:3|pyramid w 0:3|read amplitudes 1:3"
PROGRAMS = [
    LAYER,
    "qubits 3|load x 0:3|cross w 0:3|read overlap v 0:3 signed=false",
    "qubits 4|load_matrix X 0:2 2:4|butterfly w 0:4 gate=fbs|read overlap v 0:2 2:4",
    "qubits 4|load x 0:4 weight=2|clifford y 1:4|crbs t 0 1 2|read patterns 0:4 weight=3",
    "qubits 2|encode a 0:2|rbs 2*t-u[2]/3 0 1|cry t 1 0|p u[0] 1|read expectation xz,yy 0:2",
    "qubits 2|encode x 0:2 method=amplitude|ry t 0|rbswap t 0 1|read amplitudes 0:2",
]


def exact_measure(source):
    return partial(chain.exact({"only": source}), "only")


@pytest.mark.parametrize("text", PROGRAMS)
def test_shifts_give_the_slope_by_every_input(text, random):
    source = program(text)
    # The first input has a batch axis of its own, and the last another.
    (first, rows), *middle, (last, columns) = inputs_for(source).items()
    inputs = {first: rows[:, None], **{name: array[0] for name, array in middle}, last: columns[:2]}
    error = random.normal(size=(3, 2, *source.readout.shape))
    for name, array in inputs.items():
        change = 1e-5 * random.normal(size=array.shape)
        up, down = (rbsc.execute(source, inputs | {name: array + s * change}) for s in (1, -1))
        slopes = pullback(source, exact_measure(source), inputs, name, error)
        assert slopes.shape == array.shape
        assert np.sum(slopes * change) == pytest.approx(np.sum((up - down) * error) / 2, rel=1e-5)


@pytest.mark.parametrize(("readout", "shifts"), [("amplitudes", 2), ("probabilities", 4)])
def test_a_signed_amplitude_takes_half_the_shifts(readout, shifts):
    source, batches = program(LAYER.replace("amplitudes", readout)), []

    def measure(**inputs):
        batches.append(chain.batch_shape(source, inputs))
        return rbsc.execute(source, inputs)

    pullback(source, measure, {"x": np.ones((5, 3)), "w": np.ones(3)}, "w", np.ones((5, 2)))
    assert batches == [(5, 3 * shifts)]


@pytest.mark.parametrize("text", PROGRAMS[:2])
def test_gradients_sampled_on_aer_agree_with_automatic_differentiation(text):
    result = compiled(text)
    inputs = {name: array[0] for name, array in inputs_for(result.program).items()}
    exact = jax.grad(lambda given: differentiable(result.program, given).sum())(inputs)
    found = jax.grad(lambda given: measured(result, given, shots=20_000, seed=0).sum())(inputs)
    for name in inputs:
        assert 1e-4 < np.abs(found[name] - exact[name]).max() < 0.1 * np.abs(exact[name]).max()


@pytest.mark.parametrize(
    ("lines", "name", "cause"),
    [
        ("load x 0:2|orthogonal W 0:2", "W", "takes no input that can be shifted"),
        ("load x 0:2|clifford x 0:2", "x", "must be used once"),
        ("load x 0:2 vacuum=true", "x", "into the whole state"),
        ("x 0|rbs t 0 1|ry 1.4142*t 0", "t", "at unrelated rates"),
        ("let _a = formula t*t|ry _a 0", "t", "a formula of it"),
    ],
)
def test_what_shifts_cannot_measure_is_refused(lines, name, cause):
    source = program(f"qubits 2|{lines}|read probabilities 0:2")
    with pytest.raises(rbsc.RbscError, match=cause):
        pullback(source, exact_measure(source), inputs_for(source), name, np.ones((3, 2)))


def test_a_device_cannot_be_traced():
    with pytest.raises(rbsc.RbscError, match="cannot be called under jax"):
        jax.jit(lambda w: measured(compiled(LAYER), {"x": np.ones(3), "w": w}))(np.ones(3))


@pytest.mark.parametrize("name", ["narrowing", "compound"])
def test_a_whole_models_gradient_comes_from_its_circuits_values(name, images):
    model = untrained(MODELS[name])
    structure, x = model._structure, jax.numpy.asarray(model._preparation(images.reshape(3, -1)))
    device = chain.exact(structure.programs)
    exact = jax.jit(jax.grad(lambda w: (structure.training_scores(w, x, None) ** 2).sum()))
    found = jax.grad(lambda w: (structure._device_scores(w, x, None, lambda _: device) ** 2).sum())
    np.testing.assert_allclose(
        *(jax.flatten_util.ravel_pytree(way(model.weights_))[0] for way in (found, exact)),
        atol=2e-3,
    )


def test_an_orthogonal_network_learns_under_noise(clusters):
    X, y = clusters
    settings = {
        "layers": (3, 3),
        "epochs": 5,
        "learning_rate": 0.3,
        "decay": 1.0,
        "random_state": 0,
    }
    noisy = create("orthogonal", **settings).fit(X, y, target="lima", noise=True, shots=500, seed=0)
    exact = create("orthogonal", **settings).fit(X, y)
    assert noisy.score(X, y) > 0.9
    assert 1e-4 < np.abs(noisy.weights_["angles0"] - exact.weights_["angles0"]).max() < 0.3


def test_a_baseline_that_trains_matrices_takes_no_target(clusters):
    with pytest.raises(rbsc.RbscError, match="runs no circuit in training"):
        create("orthogonal", trainer="svb").fit(*clusters, target=LINE)


@pytest.mark.parametrize("state", [lambda: None, np.random.default_rng])
def test_training_without_a_seed_resumes_in_its_folder(state, tmp_path):
    X, y = np.random.default_rng(0).normal(size=(4, 2)), [0, 1, 0, 1]

    def fit(X, **options):
        model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=2, random_state=state())
        return model.fit(X, y, target="lima", shots=50, effort=0.1, folder=tmp_path, **options)

    def stop(*_):
        raise KeyboardInterrupt

    def steps():
        return sum(path.is_dir() for path in tmp_path.iterdir())

    with pytest.raises(KeyboardInterrupt):
        fit(X, progress=stop)
    assert steps() == 1
    np.testing.assert_equal(fit(X).weights_, fit(X).weights_)
    assert steps() == 2
    fit(-X)
    assert steps() == 4
