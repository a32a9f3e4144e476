"""Run a widget's work where a cell would run it: in the kernel's main thread.

From ipykernel 7 on, JupyterLab's widget messages are handled in another thread. Interrupt never
reaches that thread, and it would share pyplot's figures with a running cell.
"""

import signal
import threading
from collections.abc import Callable
from contextlib import suppress

from IPython import get_ipython


def run_in_main_thread(work: Callable[[], None]) -> None:
    """Queue `work` behind the running cell, or run it now if there is no other thread to ask."""
    kernel = getattr(get_ipython(), "kernel", None)
    loop = getattr(kernel, "io_loop", None)
    # After `%matplotlib qt` the main thread waits in Qt's loop, and would not see the work.
    has_gui_loop = getattr(kernel, "eventloop", None) is not None
    if loop is None or has_gui_loop or threading.current_thread() is threading.main_thread():
        work()
    else:
        loop.add_callback(_run_until_interrupted, work)


def _run_until_interrupted(work: Callable[[], None]) -> None:
    # An idle kernel ignores Interrupt, and one that escaped into its loop would end the kernel.
    idle_handler = signal.getsignal(signal.SIGINT)
    with suppress(KeyboardInterrupt):
        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            work()
        finally:
            signal.signal(signal.SIGINT, idle_handler)
