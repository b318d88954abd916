"""Reading back what was stored, whether its program is cut or whole."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rbsc.api.compiled import Compiled
from rbsc.api.cut import CutProgram
from rbsc.compiler import saving
from rbsc.files.disk import PathLike
from rbsc.files.documents import is_document_of, reading_document
from rbsc.hybrid.cutting import saving as cut_saving
from rbsc.hybrid.cutting.running import decode_cut_run
from rbsc.measurement.result import Result
from rbsc.runtime.estimate import estimate, stored_run


def load(path: PathLike) -> Compiled:
    """A compiled program, as `Compiled.save` wrote it.

    Args:
        path: The JSON file.

    Raises:
        RbscError: If the file is missing, damaged, of another kind, or from a newer rbsc.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> rbsc.compile(program, "manila").save("pair.json")
        >>> len(rbsc.load("pair.json").circuits)
        1
    """
    with reading_document(path, *saving.FORMAT, cut_saving.FORMAT) as content:
        return compiled_from_data(content)


def compiled_from_data(content: Mapping[str, Any]) -> Compiled:
    if "rounds" in content:
        return CutProgram(cut_saving.cut_from_data(content))
    return Compiled(saving.executable_from_data(content))


def decode_run(folder: PathLike, *, corrections: Iterable[str] | None = None) -> Result:
    """Decode the counts in a run folder again.

    Args:
        folder: The `folder` of a finished run.
        corrections: As for `Compiled.run`. By default, those of the run itself.

    Returns:
        A `Result`, shaped as the run's was.

    Raises:
        RbscError: If the folder holds no run, is damaged, or has jobs without counts.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> _ = rbsc.compile(program, "manila").run({"x": [3, 4]}, seed=0, folder="pair")
        >>> rbsc.decode_run("pair", corrections=["postselect"]).values.round(1)
        array([0.6, 0.8])
    """
    if is_document_of(cut_saving.RUN_FORMAT[0], Path(folder, "run.json")):
        return decode_cut_run(folder, corrections)
    store, chosen, counts = stored_run(folder, corrections)
    return estimate(store.executables, store.manifest.shape, chosen, store.training, counts)
