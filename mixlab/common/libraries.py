"""Keep what other libraries do to the user's process from outlasting a call.

On import, scipy and statsmodels add warning filters, and polytope changes how numpy prints. Import
any such library inside `with settings_kept():`. For mixlab's own warnings, see `errors.py`.
"""

import gc
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import lazy_loader
import numpy as np

_lock = threading.Lock()
_undo = ExitStack()
_open_blocks = 0


@contextmanager
def settings_kept() -> Iterator[None]:
    """Undo the block's changes to the warning filters and to numpy's settings.

    Two threads that each use `warnings.catch_warnings` restore each other's changes. Here the first
    thread to enter saves the settings and the last to leave restores them, and neither waits.

    >>> before = list(warnings.filters)
    >>> with settings_kept():
    ...     warnings.simplefilter("ignore")
    >>> warnings.filters == before
    True
    """
    global _open_blocks
    with _lock:
        if _open_blocks == 0:
            _undo.enter_context(warnings.catch_warnings())
        _open_blocks += 1
    try:
        with np.printoptions(), np.errstate():  # each thread has its own
            yield
    finally:
        with _lock:
            _open_blocks -= 1
            if _open_blocks == 0:
                _undo.close()


@contextmanager
def library_silenced(package: str) -> Iterator[None]:
    """Ignore the warnings of one package, such as "openpyxl", and nobody else's."""
    with settings_kept():
        warnings.filterwarnings("ignore", module=rf"{re.escape(package)}(\.|$)")
        yield


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, in which importing and compiling spend a tenth of their time.

    It also lets a figure die young. One that is alive during a collection is promoted, and every
    few figures that sets off a full collection, which takes longer than the drawing.
    """
    if not gc.isenabled():  # whoever paused it will start it again
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def lazy_names(package: str, file: str) -> tuple[Callable[[str], Any], Any, list[str]]:
    """A package's `__getattr__`, `__dir__` and `__all__`, for the names in its `__init__.pyi`."""
    find, list_names, names = lazy_loader.attach_stub(package, file)

    def import_name(name: str) -> Any:
        if name not in names:
            return find(name)  # raises the usual AttributeError
        with settings_kept(), collector_paused():
            # These two add filters, and the rest of scipy loads them wherever it is first used.
            import scipy.sparse
            import scipy.special  # noqa: F401

            value = find(name)
        setattr(sys.modules[package], name, value)  # so that this runs once for each name
        return value

    return import_name, list_names, names
