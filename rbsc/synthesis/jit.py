"""Compiling kernels with Numba, and caching them outside the package.

Numba would cache beside the source. That folder may be read-only, and pip leaves such files behind
when it uninstalls, where they hide the next install.
"""

import inspect
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numba

from rbsc.files.cache import cache_folders


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit(**options)`, cached in the first writable cache folder, or else not at all."""

    # No kernel is called from C.
    options["no_cfunc_wrapper"] = True

    def decorate(function: Callable[..., Any]) -> Any:
        # Numba looks only at a kernel's own file, but its helpers may lie beside it.
        files = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
        source = b"".join(file.read_bytes() for file in files)
        for folder in cache_folders(numba.config.CACHE_DIR, source):
            try:
                return _cached_in(folder, function, options)
            except OSError:
                continue
        return numba.njit(**options)(function)

    return decorate


def helper(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """For what only kernels call. It is cached as a part of them."""

    def decorate(function: Callable[..., Any]) -> Any:
        found = numba.njit(no_cfunc_wrapper=True, no_cpython_wrapper=True, **options)(function)
        # Numba would compile it anew for each constant that it is called with.
        for_types, plain = found.get_call_template, numba.types.unliteral
        found.get_call_template = lambda types, named: for_types([*map(plain, types)], named)
        return found

    return decorate


def _cached_in(folder: Path, function: Callable[..., Any], options: dict[str, Any]) -> Any:
    # Where Numba cannot write it falls back to the package, so its subfolders are tried as well.
    folder.mkdir(parents=True, exist_ok=True)
    for each in (folder, *folder.glob("*/")):
        TemporaryFile(dir=each).close()
    # Numba reads this setting as it decorates. Putting it back leaves other caches where they were.
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = before
