"""The papers' circuits, compiled by Qiskit and by pytket."""

import multiprocessing
import time
from importlib import import_module
from itertools import product
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import TranspilerError, generate_preset_pass_manager

from rbsc.devices.catalog import fake_backend, resolve
from rbsc.devices.metrics import Metrics, measure
from rbsc.simulation.ideal.inputs import random_inputs
from tests.published import bound_circuit, published_program

LOADERS = ("diagonal", "semi_diagonal", "parallel")


class Run(NamedTuple):
    compiler: str
    metrics: Metrics
    seconds: float


def with_qiskit(circuit, device, level, seed):
    target = resolve(device).target
    manager = generate_preset_pass_manager(level, target=target, seed_transpiler=seed)
    start = time.perf_counter()
    compiled = manager.run(circuit)
    seconds = time.perf_counter() - start
    return Run(f"Qiskit {level}", measure(compiled, target), seconds)


def with_pytket(circuit, device):
    from pytket.extensions.qiskit import IBMQBackend, qiskit_to_tk, tk_to_qiskit

    backend, target = fake_backend(device), resolve(device).target
    info = IBMQBackend._get_backend_info(backend.configuration(), backend.properties())
    pipeline = IBMQBackend.pass_from_info(info, optimisation_level=2)
    compiled = qiskit_to_tk(circuit)
    start = time.perf_counter()
    pipeline.apply(compiled)
    seconds = time.perf_counter() - start
    placed = QuantumCircuit(target.num_qubits, circuit.num_clbits)
    nodes = [qubit.index[0] for qubit in sorted(compiled.qubits)]
    compiled.flatten_registers()
    placed.compose(tk_to_qiskit(compiled, perm_warning=False), nodes, inplace=True)
    return Run("pytket", measure(placed, target), seconds)


class Peers:
    """Runs the peers in a worker process, which is replaced when a run passes `cap` seconds."""

    def __init__(self, cap, pytket=True):
        self._cap, self._pytket, self._pool = cap, pytket, None

    def runs(self, program, device):
        """Every loader, spelling, level and seed; a compiler that times out is not tried again."""
        inputs = random_inputs(program.inputs, 1, np.random.default_rng(0))
        seeds = range(3 if program.qubits < 28 else 1)
        found, too_slow = [], set()
        for loader in LOADERS:
            published, _ = published_program(program, device, loader)
            circuits = {s: bound_circuit(published, inputs, s) for s in ("figure", "xy")}
            jobs = [
                (level, with_qiskit, (circuit, device, level, seed))
                for level, circuit, seed in product((2, 3), circuits.values(), seeds)
            ]
            jobs += [("pytket", with_pytket, (circuits["figure"], device))] * self._pytket
            for key, function, arguments in jobs:
                try:
                    found += [] if key in too_slow else [self._capped(function, arguments, device)]
                except multiprocessing.TimeoutError:
                    too_slow.add(key)
                except TranspilerError:
                    # Qiskit cannot always turn a gate round on a device that mixes CX and ECR.
                    continue
        return found

    def _capped(self, function, arguments, device):
        self._pool = self._pool or multiprocessing.get_context("spawn").Pool(1)
        self._pool.apply(_load, (device, self._pytket))
        try:
            return self._pool.apply_async(function, arguments).get(self._cap)
        except multiprocessing.TimeoutError:
            self.close()
            raise

    def close(self):
        if self._pool:
            self._pool.terminate()
        self._pool = None


def _load(device, pytket):
    resolve(device)
    if pytket:
        import_module("pytket.extensions.qiskit")
