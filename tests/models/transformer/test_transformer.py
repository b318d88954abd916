"""The vision transformers against the paper."""

import jax
import numpy as np

from rbsc.models import create
from tests.models.common import SMALL, untrained


def test_direct_attention_computes_the_orthogonal_transformer(images):
    for window in (None, 2):
        settings = {**SMALL, "patches": 3, "window": window}
        direct, orthogonal = (
            untrained(create("transformer", attention=attention, **settings)).predict_proba(images)
            for attention in ("direct", "orthogonal")
        )
        np.testing.assert_allclose(direct, orthogonal, atol=1e-12)


def test_the_papers_sizes():
    def sizes(name, **settings):
        network = create(name, **settings).architecture((28, 28, 3), 5)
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
    patches = create("transformer", patches=4).architecture(image.shape, 2).patches
    cut = patches.cut(image.reshape(1, -1))[0]
    assert (cut[1] == image[:3, 2:].ravel()).all()
    assert (cut[2] == [*image[3:, :2].ravel(), *[0] * 6]).all()


def test_weight_decay_pulls_on_dense_matrices_only(random):
    network = create("compound-6q", weight_decay=0.5).architecture((6, 6), 2)
    weights = network.initial(random)
    pull = network.direction(weights, jax.tree.map(np.zeros_like, weights), 0)
    np.testing.assert_array_equal(pull["head/matrix"], weights["head/matrix"] / 2)
    assert not pull["layers/v"].any()
