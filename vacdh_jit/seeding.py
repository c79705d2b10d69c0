"""Lets Python code draw from the same generator as compiled code, through the module ``random``."""

import contextlib
import random
import threading
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

_turn = threading.RLock()
_numpy_states: weakref.WeakKeyDictionary[random.Random, Any] = weakref.WeakKeyDictionary()


@contextlib.contextmanager
def drawing_from(generator: random.Random) -> Iterator[None]:
    """Lend the module ``random`` and NumPy's global generator to one run, and then put them back."""
    with _turn:
        before, numpy_before = random.getstate(), np.random.get_state(legacy=False)
        random.setstate(state := generator.getstate())
        if generator in _numpy_states:
            np.random.set_state(_numpy_states[generator])
        else:
            np.random.seed(state[1][1:5])
        try:
            yield
        finally:
            generator.setstate(random.getstate())
            _numpy_states[generator] = np.random.get_state(legacy=False)
            random.setstate(before)
            np.random.set_state(numpy_before)


def stop_waiting_for_lender() -> None:
    """Call this on giving up a thread that may never leave `drawing_from`."""
    global _turn
    _turn = threading.RLock()
