"""A training step of a pyramid in PyTorch, beside PennyLane's `TorchLayer` and a plain loop."""

import numpy as np
import pennylane as qml
import torch
from torch import nn

from benchmarks.common import best_times, print_head, print_row, print_setting
from rbsc.ir.layouts import layer_pairs
from rbsc.models.torch import OrthogonalLayer
from rbsc.simulation.ideal.jax.rotations import _time_steps

BATCH = 32


class Loop(nn.Module):
    """All gates of a time step at once, with PyTorch's own gradient."""

    def __init__(self, angles, size):
        super().__init__()
        self.angles = nn.Parameter(angles.detach().clone())
        steps = _time_steps("pyramid", size)
        self.partners, self.gates, self.signs = (torch.tensor(each).long() for each in steps[:3])

    def forward(self, x):
        cosines = torch.where(self.signs == 0, 1, self.angles.cos()[self.gates])
        sines = self.angles.sin()[self.gates] * self.signs
        for cos, sin, partners in zip(cosines, sines, self.partners, strict=True):
            x = cos * x + sin * x[:, partners]
        return x[:, -1] ** 2


class OnPennyLane(nn.Module):
    """It is handed the loaded states, and so pays for no loader."""

    def __init__(self, angles, size, device, method):
        super().__init__()

        @qml.qnode(qml.device(device, wires=size), diff_method=method)
        def circuit(inputs, angles):
            qml.StatePrep(inputs, range(size), validate_norm=False)
            for number, (a, b) in enumerate(layer_pairs("pyramid", size).tolist()):
                qml.SingleExcitation(2 * angles[number], [b, a])
            return qml.expval(qml.Z(size - 1))

        first = {"angles": angles.detach().clone()}
        self.layer = qml.qnn.TorchLayer(circuit, {"angles": len(angles)}, init_method=first)

    def forward(self, x):
        states = torch.zeros(len(x), 2 ** x.shape[1], dtype=torch.float64)
        states[:, 2 ** torch.arange(x.shape[1]).flip(0)] = x.double()
        return (1 - self.layer(states)) / 2


class LastQubit(OrthogonalLayer):
    def forward(self, x):
        return super().forward(x)[:, -1] ** 2


def stepper(module, x, targets):
    """A whole step of Adam, and the gradient of the first."""
    optimiser = torch.optim.Adam(module.parameters())

    def step():
        optimiser.zero_grad()
        ((module(x) - targets) ** 2).mean().backward()
        optimiser.step()

    step()
    return step, next(module.parameters()).grad.clone()


def main():
    print_setting("torch", "pennylane")
    print_head("Qubits", "Peer", "rbsc", "Peer's step", "Ratio")
    peers = [
        (
            16,
            "`TorchLayer`, `lightning.qubit`, adjoint",
            OnPennyLane,
            ("lightning.qubit", "adjoint"),
        ),
        (256, "a PyTorch loop over time steps", Loop, ()),
    ]
    for size, name, kind, options in peers:
        torch.manual_seed(0)
        x, targets = nn.functional.normalize(torch.randn(BATCH, size)), torch.rand(BATCH)
        ours = LastQubit(size)
        peer = kind(ours.weights.w, size, *options)
        (own_step, own), (their_step, theirs) = (stepper(each, x, targets) for each in (ours, peer))
        np.testing.assert_allclose(own, theirs, atol=1e-4 * own.abs().max())
        times = best_times(own_step, their_step, repeats=7)
        print_row(size, name, *(f"{1e3 * t:,.2f} ms" for t in times), f"{times[1] / times[0]:,.0f}")


if __name__ == "__main__":
    main()
