"""What is compiled, and how often."""

import numpy as np
import pytest
from numba.core.errors import TypingError

from optreliab._compiled import in_place_kernel, kernel, part
from optreliab._compiled.compiler import dispatcher_of


@pytest.fixture(autouse=True)
def nothing_cached(monkeypatch):
    monkeypatch.setattr("optreliab._compiled.cache.KernelCache._storage", None)


def test_a_part_is_compiled_once_whatever_constants_it_is_given():
    @part
    def scaled(x, factor):
        return x * factor

    @kernel
    def total(x, n):
        return scaled(x, 2) + scaled(x, -3) + scaled(x, n)

    assert total(1.5, 5) == 6.0
    assert len(dispatcher_of(scaled).signatures) == 1


def test_an_error_in_a_part_reaches_the_caller_of_the_kernel():
    @part
    def filled(count):
        return np.ones(count)

    @kernel
    def length(count):
        return len(filled(count))

    assert length(3) == 3
    with pytest.raises(ValueError, match="negative dimensions"):
        length(-1)


def test_an_in_place_kernel_that_makes_an_array_is_refused_and_cannot_leak():
    @in_place_kernel
    def length(count):
        return len(np.ones(count))

    with pytest.raises(TypingError):
        length.dispatcher(3)
