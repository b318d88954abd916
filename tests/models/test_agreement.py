"""Training, exact inference and the device all compute the same model."""

import jax
import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import CouplingMap

import rbsc
from rbsc.models import create, runners
from rbsc.models.preparation import Preparation

LINE = CouplingMap.from_line(8)
_SMALL = {"patches": 2, "features": 3, "depth": 2}
MODELS = {
    "narrowing": create("orthogonal", layers=(4, 3, 2)),
    "widening": create("orthogonal", layers=(3, 5, 2), layout="butterfly", activation="tanh"),
    "assisted": create("assisted", layers=(4, 3, 2)),
    "patchwise": create("transformer", attention="patchwise", pooling="flatten", **_SMALL),
    "orthogonal": create("transformer", attention="orthogonal", pooling="token", **_SMALL),
    "direct": create("direct-6q", **{**_SMALL, "patches": 3}),
    "compound": create("transformer", **_SMALL),
}


def untrained(model, seed=0):
    """A model with random weights and no scaling, which spares compiling a training step."""
    random = np.random.default_rng(seed)
    model.classes_, model.multilabel_, model.sample_shape_ = np.arange(2), False, (3, 4)
    width = model._width((3, 4))
    model._preparation = Preparation(np.zeros(12), np.ones(12), width and np.eye(12, width))
    model._build()
    initial = model._structure.initial(random)
    model.weights_ = {name: a + random.normal(0, 0.3, a.shape) for name, a in initial.items()}
    return model


@pytest.fixture
def images(random):
    """The first is blank."""
    return random.normal(size=(3, 3, 4)) * np.arange(3)[:, None, None]


@pytest.mark.parametrize("name", MODELS)
def test_training_exact_and_device_agree(name, images, doubles, random):
    model = untrained(MODELS[name])
    network, x = model._structure, model._preparation(images.reshape(3, -1))
    exact = model.predict_proba(images)

    def training(weights):
        chances = jax.nn.softmax(network.training_scores(weights, jax.numpy.asarray(x), None))
        return chances[:, 0].sum(), chances

    gradient, trained = jax.jit(jax.grad(training, has_aux=True))(model.weights_)
    np.testing.assert_allclose(trained, exact, atol=1e-12)

    # JAX's gradient of each array, against finite differences of the executor.
    for key, array in model.weights_.items():
        direction, ends = random.normal(size=np.shape(array)), []
        for shift in (1e-6, -1e-6):
            moved = {**model.weights_, key: array + shift * direction}
            scores = network.scores(moved, x, runners.exact(network.programs))
            ends.append(network.probabilities(scores, False)[:, 0].sum())
        slope = (np.asarray(gradient[key]) * direction).sum()
        assert slope == pytest.approx((ends[0] - ends[1]) / 2e-6, abs=1e-6), key

    compiled = model.compile(LINE, effort=0.1)
    assert compiled.verify(images).error < 1e-9
    errors = [
        np.abs(compiled.predict_proba(images, shots=shots, seed=0) - exact).max()
        for shots in (50, 20_000)
    ]
    assert 0 < errors[1] < min(0.02, errors[0])


def test_direct_attention_computes_the_orthogonal_transformer(images):
    for window in (None, 2):
        settings = {**_SMALL, "patches": 3, "window": window}
        direct, orthogonal = (
            untrained(create("transformer", attention=attention, **settings)).predict_proba(images)
            for attention in ("direct", "orthogonal")
        )
        np.testing.assert_allclose(direct, orthogonal, atol=1e-12)


def test_a_network_is_its_matrices(images):
    model = untrained(MODELS["narrowing"])
    x, weights = images.reshape(3, -1)[1:, :4], model.weights_
    x = x / np.linalg.norm(x, axis=1, keepdims=True)
    for layer, matrix in enumerate(model.matrices_):
        scores = np.exp(weights[f"log_gain{layer}"]) * x @ matrix.T + weights[f"bias{layer}"]
        x = 1 / (1 + np.exp(-scores))
    expected = np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(model.predict_proba(images[1:]), expected)


class CountingSampler(StatevectorSampler):
    jobs = circuits = shots = 0

    def run(self, pubs, *, shots):
        rows = sum(len(angles) for _, angles in pubs)
        self.jobs, self.circuits = self.jobs + 1, self.circuits + rows
        self.shots += rows * shots
        return super().run(pubs, shots=shots)


def test_the_report_counts_what_a_sampler_receives(images):
    compiled = untrained(MODELS["orthogonal"]).compile(LINE, effort=0.1)
    sampler, report = CountingSampler(seed=0), compiled.report(shots=20).to_dict()
    compiled.predict_proba(images[1:], shots=20, sampler=sampler)
    # Two layers of three tokens: nine scores and three values each.
    assert report["circuits_per_sample"] == 24 == sampler.circuits / 2
    assert report["shots_per_sample"] == sampler.shots / 2
    assert report["distinct_circuits"] == len(compiled.circuits) == 2
    assert sampler.jobs == 4
    assert "circuits per sample" in str(compiled.report())


def test_verification_fails_on_a_damaged_circuit():
    compiled = untrained(MODELS["narrowing"]).compile(LINE, effort=0.1)
    assert compiled.verify().ok
    circuit = compiled.programs["3to2"].circuits[0]
    del circuit.data[max(i for i, step in enumerate(circuit.data) if len(step.qubits) == 2)]
    verification = compiled.verify()
    assert not verification.ok
    assert not verification.to_dict()["ok"]
    assert "3to2 NOT verified" in str(verification)


def test_a_seed_repeats_a_noisy_prediction_and_a_folder_resumes_it(images, tmp_path):
    model = untrained(create("orthogonal", layers=(3, 2, 2)))
    compiled = model.compile("lima", effort=0.1)
    first, again, other = (
        compiled.predict_proba(images, shots=2000, noise=True, seed=seed) for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).any()
    np.testing.assert_allclose(first, model.predict_proba(images), atol=0.06)
    kept = [compiled.predict_proba(images, shots=100, folder=tmp_path) for _ in range(2)]
    np.testing.assert_array_equal(*kept)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["01-3to2", "02-2to2"]


def test_modelled_shot_noise_is_that_of_the_circuits(images):
    model = untrained(create("assisted", layers=(3, 2)))
    copies = images[[1] * 400]
    modelled = model.predict_proba(copies, shots=200, seed=0)[:, 0]
    sampled = model.compile(LINE, effort=0.1).predict_proba(copies, shots=200, seed=0)[:, 0]
    assert modelled.mean() == pytest.approx(sampled.mean(), abs=0.3 * sampled.std())
    assert modelled.std() == pytest.approx(sampled.std(), rel=0.2)


def test_the_papers_sizes():
    def sizes(name, **settings):
        network = create(name, **settings)._architecture((28, 28, 3), 5)
        return network, {name: program.qubits for name, program in network.programs.items()}

    compound, qubits = sizes("transformer")
    assert qubits == {"compound": 32}
    assert compound.initial(np.random.default_rng(0))["layers/v"].shape == (4, 80)
    assert compound.patches.size == 7 * 7 * 3
    assert sizes("transformer", attention="orthogonal")[1] == {"value": 16, "score": 16}
    assert sizes("ortho-fnn")[0].patches.size == 28 * 28 * 3
    for preset in create("transformer").presets:
        if "q" in preset:
            assert f"-{max(sizes(preset)[1].values())}q" in preset


def test_patches_are_squares_of_the_image():
    image = np.arange(5 * 4 * 3).reshape(5, 4, 3)
    patches = create("transformer", patches=4)._architecture(image.shape, 2).patches
    cut = patches.cut(image.reshape(1, -1))[0]
    assert (cut[1] == image[:3, 2:].ravel()).all()
    assert (cut[2] == [*image[3:, :2].ravel(), *[0] * 6]).all()


def test_the_classical_baseline_has_nothing_to_compile():
    with pytest.raises(rbsc.RbscError, match="classical"):
        untrained(create("classical-small")).compile(LINE)
