"""The container of models and checkpoints: an `.npz` file of arrays, one of which is JSON."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from rbsc.errors import RbscError
from rbsc.files.arrays import read_numpy, write_named
from rbsc.files.atomic import PathLike

VERSIONS = {"model": 1, "checkpoint": 1}
_HEADER = "header"

Arrays = dict[str, np.ndarray]


def write_archive(path: PathLike, kind: str, header: Mapping[str, Any], arrays: Arrays) -> None:
    text = json.dumps({"format": f"rbsc {kind}", "version": VERSIONS[kind], **header})
    write_named(path, {_HEADER: np.frombuffer(text.encode(), np.uint8), **arrays})


@contextmanager
def opened(path: PathLike, kind: str) -> Iterator[tuple[dict[str, Any], Arrays]]:
    """The header and the arrays. Whatever the block finds missing is blamed on the file."""
    arrays = read_numpy(path)
    if not isinstance(arrays, dict) or _HEADER not in arrays:
        raise RbscError(f"{path} is not an rbsc {kind}")
    try:
        header = json.loads(arrays.pop(_HEADER).tobytes())
        if header["format"] != f"rbsc {kind}":
            raise RbscError(f"it is an {header['format']}")
        if header["version"] > VERSIONS[kind]:
            raise RbscError(
                f"it has format version {header['version']}, and this rbsc reads up to "
                f"{VERSIONS[kind]}; upgrade rbsc"
            )
        yield header, arrays
    except RbscError as error:
        raise RbscError(f"cannot use {path} as a {kind}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise RbscError(f"cannot use {path} as a {kind}: it is damaged ({error!r})") from None


def check_array(name: str, array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if array.shape != shape or array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise RbscError(f"it is damaged ({name} is not an array of {shape} finite numbers)")
    return array


def encoded(setting: Any) -> Any:
    """A setting as JSON can hold it. A dict becomes pairs, since its keys may be numbers."""
    match setting:
        case np.ndarray() | np.generic():
            return encoded(setting.tolist())
        case list() | tuple() | range():
            return [encoded(item) for item in setting]
        case dict():
            return {"pairs": encoded(list(setting.items()))}
        case np.random.RandomState() | np.random.Generator():
            return None
        case None | str() | int() | float():
            return setting
    raise RbscError(f"cannot save a setting of type {type(setting).__name__}")


def decoded(setting: Any) -> Any:
    if isinstance(setting, dict):
        return dict(decoded(setting["pairs"]))
    return tuple(map(decoded, setting)) if isinstance(setting, list) else setting
