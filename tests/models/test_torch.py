"""The PyTorch modules. They need the torch extra, and are skipped without it."""

import copy
import doctest

import jax
import numpy as np
import pytest

import rbsc
from rbsc.ir.layouts import LAYOUTS
from rbsc.models import layers
from tests.common import inputs_for, program
from tests.test_docstrings import examples, exports, members, shortcomings

torch = pytest.importorskip("torch")
modules = pytest.importorskip("rbsc.models.torch")

MIXED = (
    "qubits 4|load x 0:4 weight=2|rbs t 0 3|crbs u[0] 1 0 2|fbs u[1] 0 2|read patterns 0:4 weight=2"
)
GENERAL = "qubits 2|encode x 0:2 axis=y|crx t 0 1|ry 0.3 0|read expectation zz,xi 0:2"
CASES = {
    "narrowing": (lambda: modules.OrthogonalLayer(5, 2), (3, 5)),
    "widening": (lambda: modules.OrthogonalLayer(3, 5, layout="cross"), (2, 2, 3)),
    "attention": (lambda: modules.AttentionLayer(4), (2, 3, 4)),
    "compound": (lambda: modules.CompoundLayer(2, 3), (2, 2, 3)),
    "general": (lambda: modules.ProgramLayer(program(GENERAL), ["t"]), (3, 2)),
    "program": (lambda: modules.ProgramLayer(program(MIXED), ["t", "u"]), (3, 6)),
}


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def weights_of(layer):
    return {name: array.detach().numpy() for name, array in layer.weights.named_parameters()}


def gradients(layer, x, error):
    return torch.autograd.grad((layer(x) * error).sum(), [x, *layer.parameters()])


@pytest.mark.parametrize("case", CASES)
def test_gradcheck(case):
    make, shape = CASES[case]
    layer, x = make().double(), torch.randn(shape, dtype=torch.float64, requires_grad=True)
    names, values = zip(*layer.named_parameters(), strict=True)

    def of_all(x, *weights):
        return torch.func.functional_call(layer, dict(zip(names, weights, strict=True)), (x,))

    assert torch.autograd.gradcheck(of_all, (x, *values))
    assert torch.autograd.gradgradcheck(of_all, (x, *values), fast_mode=True)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 1e-5), ("float64", 1e-12)])
@pytest.mark.parametrize("case", CASES)
def test_values_are_those_of_execute(case, dtype, tolerance):
    make, shape = CASES[case]
    layer = make().to(getattr(torch, dtype))
    x = torch.randn(shape, dtype=getattr(torch, dtype))
    array, length = x.double().numpy(), 1
    if case == "attention":
        data = {"key": array[:, None], "query": array[:, :, None]}
    elif case == "compound":
        data, length = {"X": array}, np.linalg.norm(array, axis=(1, 2), keepdims=True)
    else:
        data = {"x": array}
        length = (
            1 if case in ("general", "program") else np.linalg.norm(array, axis=-1, keepdims=True)
        )
    expected = length * rbsc.execute(layer.program, data | weights_of(layer))
    assert layer(x).dtype == x.dtype
    np.testing.assert_allclose(layer(x).detach(), expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_orthogonal_gradient_is_that_of_jax_even_at_zero(layout):
    layer = modules.OrthogonalLayer(6, 4, layout=layout)
    x, error = torch.randn(3, 6) * torch.arange(3)[:, None], torch.randn(3, 4)

    def loss(x, angles):
        return (layers.orthogonal(angles, x, 4, layout=layout) * error.numpy()).sum()

    expected = jax.grad(loss, (0, 1))(x.numpy(), weights_of(layer)["w"])
    for found, wanted in zip(gradients(layer, x.requires_grad_(), error), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-5)


def test_a_trained_matrix_stays_orthonormal():
    source = program(
        "qubits 4|load_subspace A 0:4 weight=2|orthogonal W 0:4|read patterns 0:4 weight=2"
    )
    first = {name: array[0] for name, array in inputs_for(source).items()}
    layer = modules.ProgramLayer(source, first)
    np.testing.assert_allclose(layer().detach(), rbsc.execute(source, first), atol=1e-5)
    optimiser = torch.optim.Adam(layer.parameters(), 0.1)
    for _ in range(60):
        optimiser.zero_grad()
        (-layer()[0]).backward()
        optimiser.step()
    assert layer()[0] > 0.99
    np.testing.assert_allclose((layer.weights.A.T @ layer.weights.A).detach(), np.eye(2), atol=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_a_device_measures_the_value_and_the_gradients(case):
    make, shape = CASES[case]
    layer, x = make(), torch.randn(shape, requires_grad=True)
    exact, error = layer(x), torch.randn_like(layer(x))
    wanted = gradients(layer, x, error)
    sampler = rbsc.NoisySampler("guadalupe", noise=False, seed=0)
    with modules.OnDevice(layer, "guadalupe", effort=0.1, shots=20_000, sampler=sampler):
        values, slopes = layer(x), gradients(layer, x, error)
    assert 1e-4 < (values - exact).abs().max() < 0.05
    for found, expected in zip(slopes, wanted, strict=True):
        assert 1e-4 < (found - expected).abs().max() < 0.02 + 0.05 * expected.abs().max()
    assert torch.equal(layer(x), exact)


def test_a_network_trains_saves_and_runs_under_noise(clusters, tmp_path):
    X, y = torch.tensor(clusters[0], dtype=torch.float32), torch.arange(96) % 3
    X = (X - X.mean(0)) / X.std(0)

    def network():
        return torch.nn.Sequential(
            modules.OrthogonalLayer(4), torch.nn.Tanh(), modules.OrthogonalLayer(4, 3)
        )

    trained, again = network(), network()
    optimiser = torch.optim.Adam(trained.parameters(), 0.1)
    for _ in range(100):
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(4 * trained(X), y).backward()
        optimiser.step()
    torch.save(trained.state_dict(), tmp_path / "weights")
    again.load_state_dict(torch.load(tmp_path / "weights", weights_only=True))
    assert torch.equal(copy.deepcopy(again)(X), trained(X))
    with torch.no_grad(), modules.OnDevice(again, "hanoi", noise=True, seed=0) as device:
        assert (again(X).argmax(1) == y).float().mean() > 0.9
    assert list(device.programs) == ["0", "2"]
    assert all(compiled.verify() for compiled in device.programs.values())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: modules.OrthogonalLayer(3)(torch.ones(4)), "must be a vector of length 3"),
        (lambda: modules.OrthogonalLayer(3, layout="ring"), "unknown layout"),
        (lambda: modules.AttentionLayer(3)(torch.ones(3)), "takes a matrix"),
        (lambda: modules.CompoundLayer(2, 2)(torch.full((2, 2), torch.nan)), "NaN"),
        (lambda: modules.ProgramLayer(program(MIXED), ["w"]), "unknown input 'w'"),
        (lambda: modules.ProgramLayer(program(MIXED), {"x": [1]}), "must be a vector of length 6"),
        (lambda: modules.ProgramLayer(program(MIXED), ["t"])(torch.ones(6)), "missing input 'u'"),
        (lambda: modules.ProgramLayer(program(MIXED), ["t", "u"])(1, 2), "too many inputs"),
        (lambda: modules.OnDevice(torch.nn.Tanh(), "lima"), "holds no layer"),
        (lambda: modules.OnDevice(modules.OrthogonalLayer(2), "lima", shot=1), "unknown option"),
    ],
)
def test_a_mistake_is_named(call, cause):
    with pytest.raises(rbsc.RbscError, match=cause):
        call()


def test_docstrings():
    found = dict(exports(modules))
    for kind in list(found.values()):
        found.update(members(kind))
    runner = doctest.DocTestRunner()
    for name, value in found.items():
        assert shortcomings(value) == [], name
        test = examples(name, value)
        test.globs["torch"] = torch
        assert not runner.run(test).failed, name


def test_derivatives_of_any_order_are_those_of_the_closed_form():
    layer, t = modules.OrthogonalLayer(2).double(), torch.tensor([0.3], dtype=torch.float64)
    x = torch.tensor([3.0, 4.0], dtype=torch.float64)

    def first(t):
        return torch.func.functional_call(layer, {"weights.w": t}, (x,))[0]

    value, slope = 3 * t.cos() - 4 * t.sin(), -3 * t.sin() - 4 * t.cos()
    assert torch.allclose(torch.autograd.functional.jvp(first, t, torch.ones_like(t))[1], slope)
    assert torch.allclose(torch.autograd.functional.hessian(first, t), -value)
    found = first(t.requires_grad_())
    for expected in (slope, -value, -slope):
        (found,) = torch.autograd.grad(found, t, create_graph=True)
        assert torch.allclose(found, expected)


def test_a_gradient_penalty_is_finite_at_a_blank_input():
    layer, x = modules.CompoundLayer(2, 2), torch.zeros(2, 2, requires_grad=True)
    (slope,) = torch.autograd.grad(layer(x).sum(), x, create_graph=True)
    slope.square().sum().backward()
    assert all(each.grad.isfinite().all() for each in (x, *layer.parameters()))


def test_a_device_refuses_a_second_derivative_but_not_the_first():
    layer, x = modules.OrthogonalLayer(2), torch.tensor([3.0, 4.0], requires_grad=True)
    (exact,) = torch.autograd.grad(layer(x)[0], x)
    with modules.OnDevice(layer, "lima", seed=0):
        (slope,) = torch.autograd.grad(layer(x)[0], x, create_graph=True)
        assert torch.allclose(slope, exact, atol=0.05)
        with pytest.raises(rbsc.RbscError, match="first derivatives only"):
            slope.square().sum().backward()


@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
@pytest.mark.parametrize("case", CASES)
def test_half_precision_comes_back_in_its_own_type(case, dtype):
    make, shape = CASES[case]
    layer, x = make(), torch.randn(shape).to(getattr(torch, dtype)).requires_grad_()
    assert torch.allclose(layer(x).float(), layer(x.float()), atol=0.02)
    assert layer(x).dtype == gradients(layer, x, 1)[0].dtype == x.dtype
    assert layer.to(x.dtype)(x).dtype == x.dtype


@pytest.mark.parametrize("scale", [1e-30, 1e30, 2**40])
@pytest.mark.parametrize(("case", "degree"), [("narrowing", 1), ("attention", 0), ("compound", 1)])
def test_vectors_of_any_magnitude(case, degree, scale):
    make, shape = CASES[case]
    layer, x = make(), torch.randint(1, 9, shape)
    assert torch.allclose(layer(x * scale) / scale**degree, layer(x), atol=1e-4)
