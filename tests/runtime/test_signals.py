import signal
from contextlib import suppress

import pytest

from distmaxcut.runtime.signals import interrupt_remembered


def test_an_interrupt_that_is_swallowed_comes_again():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), interrupt_remembered(), suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
