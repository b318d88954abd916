"""What a cut program would cost at any budget, and how far off it would be."""

import math
from functools import partial
from typing import Any

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.hybrid.cutting.cut import Pieces, exactly
from rbsc.hybrid.cutting.executable import CutExecutable
from rbsc.hybrid.cutting.rounds import PADDING, Shape
from rbsc.hybrid.cutting.sharing import allowances, fewest_shots, repeats_for
from rbsc.ir.program import Program
from rbsc.measurement.estimates import Estimate
from rbsc.measurement.forecast import TYPICAL_SHOTS, Forecast
from rbsc.runtime.billing import Overheads, Usage
from rbsc.runtime.pilots import Draw, Forecaster, ideal_variances
from rbsc.runtime.tuning import forecast_of
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.inputs import Arrays, checked
from rbsc.simulation.noisy.noise import NO_NOISE, Noise

# The pieces' effects are those of so many inputs.
_INPUTS, _TRIED_PIECES = 8, 64
# A quadratic readout is tried with errors of this size beside the amplitudes'.
_TYPICAL_ERROR = 0.1


class CutForecaster:
    """A `Forecaster` for each shape of piece, and the effect of each piece on the values."""

    def __init__(
        self,
        built: CutExecutable,
        rows: int,
        draw: Draw,
        noise: Noise | None,
        overheads: Overheads | None,
    ) -> None:
        self._built, self.rows, self.fewest_shots = built, rows, fewest_shots(built)
        self._pieces: list[Pieces] = []
        self._on_values = self._try_inputs(draw)
        self._forecasters, self._over_formula = {}, {}
        for shape, executable in built.executables.items():
            own = next(each for each in self._pieces if each.round.shape == shape)
            some = partial(_some_pieces, own, executable.program)
            batch = rows * own.round.pieces
            self._forecasters[shape] = Forecaster(executable, batch, some, noise, overheads)
            self._over_formula[shape] = _over_formula(executable, some)
        widest = next(iter(self._forecasters.values()))
        self.executable, self.prices = widest.executable, widest.prices

    def _try_inputs(self, draw: Draw) -> float:
        """Note their pieces. Gives a value's variance over the sum of the amplitudes' variances."""
        cut, random = self._built.cut, np.random.default_rng(0)
        needs = cut.program.inputs
        drawn = [checked(needs, draw(1, random)).rows(0, 1) for _ in range(_INPUTS)]
        batch = checked(needs, {name: np.concatenate([d[name] for d in drawn]) for name in needs})

        def noting(number: int, pieces: Pieces) -> Any:
            self._pieces.append(pieces)
            values = exactly(number, pieces)[0].values
            return Estimate(values, np.ones_like(values)), pieces.scales

        values, variances = cut.amplitudes(batch, noting)
        if not variances.any():
            return 0.0
        variances = variances * _TYPICAL_ERROR**2 * (np.sum(values**2) or 1) / variances.sum()
        return cut.values(Estimate(values, variances)).variances.mean() / variances.sum(1).mean()

    @property
    def is_simulated(self) -> bool:
        return all(each.is_simulated for each in self._forecasters.values())

    @property
    def notes(self) -> tuple[str, ...]:
        own = (note for each in self._forecasters.values() for note in each.notes)
        return f"the program is {self._built.size}", *own

    def forecast(self, shots: int) -> Forecast:
        shots, (kept, variance, floor) = max(shots, self.fewest_shots), np.zeros(3)
        for pieces, own in zip(self._pieces, self._shots_of_pieces(shots), strict=True):
            effects, round = pieces.effects * self._on_values / len(own), pieces.round
            forecaster = self._forecasters[round.shape]
            found = forecaster.forecast(_typical(effects, own))
            each = found.variance * (forecaster.is_simulated or self._over_formula[round.shape])
            squares = pieces.typical_squares.sum(axis=-1) / (round.targets != PADDING).sum(axis=-1)
            variance += np.sum(effects * np.where(own, each / np.maximum(own, 1), squares))
            floor += effects.sum() * found.floor**2
            kept += round.share * found.kept
        return Forecast(float(kept), float(variance * shots), math.sqrt(floor))

    def usage(self, shots: int, is_rough: bool = False) -> Usage:
        pairs = zip(self._built.cut.rounds, allowances(self._built, shots), strict=True)
        usages = [
            self._forecasters[round.shape].usage(own.shots, is_rough, self.rows * own.rows)
            for round, own in pairs
        ]
        return Usage(*map(sum, zip(*usages, strict=True)))

    def pilot(self, shots: int) -> bool:
        typical: dict[Shape, int] = {}
        for pieces, own in zip(self._pieces, self._shots_of_pieces(shots), strict=True):
            typical.setdefault(pieces.round.shape, _typical(pieces.effects, own))
        return sum(self._forecasters[shape].pilot(own) for shape, own in typical.items()) > 0

    def _shots_of_pieces(self, shots: int) -> list[np.ndarray]:
        pairs = zip(self._pieces, allowances(self._built, shots), strict=True)
        return [own.shots * repeats_for(pieces.effects, own) for pieces, own in pairs]


def _over_formula(executable: Executable, draw: Draw) -> float:
    """The formula's variance is that of small values. Those of a narrow piece are large."""
    batch = checked(executable.program.inputs, draw(_TRIED_PIECES, np.random.default_rng(0)))
    variance = ideal_variances(executable, batch)[0].mean()
    return float(variance / forecast_of(executable, NO_NOISE).variance)


def _typical(effects: np.ndarray, shots: np.ndarray) -> int:
    """The shots that would give the same error, if every piece that runs had them."""
    weights = effects[shots > 0]
    return (
        round(1 / np.average(1 / shots[shots > 0], weights=weights))
        if weights.any()
        else TYPICAL_SHOTS
    )


def _some_pieces(
    pieces: Pieces, program: Program, count: int, random: np.random.Generator
) -> Arrays:
    """As often as each would get a shot."""
    odds = np.sqrt(pieces.effects).ravel()
    if not odds.any():
        return valid_inputs(program, count, random)
    chosen = random.choice(odds.size, count, p=odds / odds.sum())
    return pieces.inputs(program, *np.unravel_index(chosen, pieces.effects.shape))
