"""What a cut program would cost at any budget, and how far off it would be."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rbsc.hybrid.cutting.cut import Measured, Pieces, exactly
from rbsc.hybrid.cutting.executable import CutExecutable
from rbsc.hybrid.cutting.rounds import PADDING, Shape
from rbsc.hybrid.cutting.sharing import allowances, fewest_shots, repeats_for
from rbsc.ir.program import Program
from rbsc.measurement.forecast import TYPICAL_SHOTS, Forecast
from rbsc.runtime.billing import Overheads, Usage
from rbsc.runtime.costs import pilot_all
from rbsc.runtime.pilots import Draw, Forecaster, ideal_variances
from rbsc.runtime.tuning import forecast_of
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.inputs import Arrays, Batch, checked
from rbsc.simulation.noisy.noise import NO_NOISE, Noise

# A plan tries inputs until they have so many values, within these counts; and so many pieces.
_ENOUGH_VALUES, _FEWEST_INPUTS, _MOST_INPUTS, _MOST_PIECES = 256, 8, 128, 2**14
# A quadratic readout is tried with errors of this size beside the amplitudes'.
_TYPICAL_ERROR = 0.05


class Trial:
    """The errors that some inputs would have on a device without noise."""

    def __init__(self, built: CutExecutable, batch: Batch) -> None:
        self._built = built
        self.pieces: list[Pieces] = []
        # For each round: the variance of a typical value from one shot.
        self.variances: list[float] = []
        self._total = 0.0
        trace = built.cut.amplitudes(batch, self._round)
        size = _TYPICAL_ERROR * math.sqrt((np.sum(trace.values**2) or 1) / (self._total or 1))
        # The variance of each value of each input.
        self.profile = built.cut.values(trace, size).variances / size**2
        # A value's variance, over the sum of the pieces' effects times their typical variances.
        self.on_values = self.profile.mean() * batch.size / (self._total or 1)

    def _round(self, number: int, pieces: Pieces) -> Measured:
        executable, effects = self._built.executables[pieces.round.shape], pieces.effects
        values, variances, is_unit, _ = found = exactly(number, pieces)
        typical = 0.0
        if len((where := effects.nonzero())[0]):
            rows = checked(executable.program.inputs, pieces.inputs(executable.program, *where))
            own, is_unit[where] = ideal_variances(executable, rows)
            shots = pieces.round.share * np.sqrt(effects[where])
            shots /= np.sqrt(effects).sum(axis=1)[where[0]]
            variances[where] = own[:, : values.shape[-1]] / shots[:, None]
            typical = np.average(own.mean(axis=1), weights=effects[where] / shots)
            self._total += typical * np.sum(effects[where] / shots)
        self.pieces.append(pieces)
        self.variances.append(float(typical))
        return found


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
        self._trial = Trial(built, _some_inputs(built, draw))
        self._pieces, self._forecasters = self._trial.pieces, {}
        for shape, executable in built.executables.items():
            own = next(each for each in self._pieces if each.round.shape == shape)
            some = partial(_some_pieces, own, executable.program)
            batch = rows * own.round.pieces
            self._forecasters[shape] = Forecaster(executable, batch, some, noise, overheads)
        self._formulas = {
            shape: forecast_of(each, NO_NOISE).variance for shape, each in built.executables.items()
        }
        widest = next(iter(self._forecasters.values()))
        self.executable, self.prices = widest.executable, widest.prices

    @property
    def is_simulated(self) -> bool:
        return all(each.is_simulated for each in self._forecasters.values())

    @property
    def notes(self) -> tuple[str, ...]:
        own = (note for each in self._forecasters.values() for note in each.notes)
        return f"the program is {self._built.size}", *own

    def forecast(self, shots: int) -> Forecast:
        shots, (kept, variance, floor) = max(shots, self.fewest_shots), np.zeros(3)
        rounds = zip(self._pieces, self._shots_of_pieces(shots), self._trial.variances, strict=True)
        for pieces, own, ideal in rounds:
            effects, round = pieces.effects * self._trial.on_values / len(own), pieces.round
            forecaster = self._forecasters[round.shape]
            found = forecaster.forecast(_typical(effects, own))
            each = found.variance
            if not forecaster.is_simulated:
                # The formula's variance is that of small values. Those of a narrow piece are large.
                each *= ideal / self._formulas[round.shape]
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

    def pilot(self, shots: int, tell: Callable[[float], object]) -> bool:
        typical: dict[Shape, int] = {}
        for pieces, own in zip(self._pieces, self._shots_of_pieces(shots), strict=True):
            typical.setdefault(pieces.round.shape, _typical(pieces.effects, own))
        return pilot_all([(self._forecasters[shape], own) for shape, own in typical.items()], tell)

    def _shots_of_pieces(self, shots: int) -> list[np.ndarray]:
        pairs = zip(self._pieces, allowances(self._built, shots), strict=True)
        return [own.shots * repeats_for(pieces.effects, own) for pieces, own in pairs]


def _some_inputs(built: CutExecutable, draw: Draw) -> Batch:
    """Each has weights of its own, if the weights are random."""
    program, random = built.cut.program, np.random.default_rng(0)
    count = np.clip(
        _ENOUGH_VALUES // math.prod(program.readout.shape), _FEWEST_INPUTS, _MOST_INPUTS
    )
    count = min(count, math.ceil(_MOST_PIECES / built.size.pieces))
    needs = program.inputs
    drawn = [checked(needs, draw(1, random)).rows(0, 1) for _ in range(count)]
    return checked(needs, {name: np.concatenate([each[name] for each in drawn]) for name in needs})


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
