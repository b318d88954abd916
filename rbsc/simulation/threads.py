"""Sharing the processor's cores between a simulator's threads and those of NumPy's BLAS."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def blas_on_one_thread() -> Iterator[None]:
    """After each product its other threads spin for a while, on cores that a simulator needs."""
    # If it has one already, whoever set that puts it back.
    if all(library["num_threads"] == 1 for library in _blas().info()):
        yield
        return
    with _blas().limit(limits=1):
        yield


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
