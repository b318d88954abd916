"""Measuring Pauli products: one circuit for each set that agrees on every qubit's axis."""

from dataclasses import replace

from rbsc.ir.gates import INTO_Z
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expectation, Parities
from rbsc.ir.weights import Weights, expectations


def in_bases(program: Program, readout: Expectation) -> tuple[tuple[Program, ...], tuple[int, ...]]:
    """The counted programs, and where each product is among their values laid end to end."""
    products = readout.factors
    settings: list[tuple[dict[int, str], list[int]]] = []
    for number, product in enumerate(products):
        for axes, members in settings:
            if all(axes.get(qubit, letter) == letter for qubit, letter in product.items()):
                axes.update(product)
                members.append(number)
                break
        else:
            settings.append((dict(product), [number]))
    programs = []
    for axes, members in settings:
        turns = [Gate(name, (qubit,)) for qubit, axis in axes.items() for name in INTO_Z[axis]]
        words = ("".join("iz"[qubit in products[number]] for qubit in axes) for number in members)
        parities = Parities((tuple(axes),), tuple(words))
        counted = replace(program, ops=(*program.ops, *turns), readout=parities, expects=())
        expects = expectations(Weights(counted.ops).partition(counted.active))
        programs.append(replace(counted, expects=expects))
    laid_out = [number for _, members in settings for number in members]
    return tuple(programs), tuple(sorted(range(len(products)), key=laid_out.__getitem__))
