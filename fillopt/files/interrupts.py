"""Keep Ctrl-C away from work that must not stop halfway."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uninterrupted(*, then_stop: bool) -> Iterator[None]:
    """Hold back Ctrl-C until the block ends. Then raise it, or drop it if the work is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held = []
    previous = signal.signal(signal.SIGINT, lambda *_: held.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if held and then_stop:
        raise KeyboardInterrupt
