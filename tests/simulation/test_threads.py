"""BLAS gets its threads back."""

import pytest
from threadpoolctl import threadpool_limits

from rbsc.simulation.threads import _blas, blas_on_one_thread


def counts():
    return [library["num_threads"] for library in _blas().info()]


def test_blas_has_one_thread_within_and_its_own_after_blocks_that_overlap():
    first, second = blas_on_one_thread(), blas_on_one_thread()
    with threadpool_limits(2, "blas"):
        # Some builds, such as the one inside Aer, have one thread whatever is set.
        if 2 not in (before := counts()):
            pytest.skip("this BLAS has no setting for its threads")
        first.__enter__(), second.__enter__()
        assert set(counts()) == {1}
        # As on two threads, the first to begin is the first to end.
        first.__exit__(None, None, None), second.__exit__(None, None, None)
        assert counts() == before
