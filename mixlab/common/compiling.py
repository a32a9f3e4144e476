"""Compile the inner loops with numba: on first use, as quickly as possible, and not in silence."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from mixlab.common.libraries import collector_paused, settings_kept

Function = Callable[..., Any]

NOTICE = "mixlab is compiling its inner loops for this computer. Later runs skip this short wait."

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # no kernel is passed as a value
}
# Without numba's runtime there are no reference counts, which are slow to compile.
_WITHOUT_ALLOCATION = _OPTIONS | {"_nrt": False}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where any cache folder allows."""
    return _compiled(function, _OPTIONS)


def in_place_kernel(function: Function) -> Function:
    """A kernel that makes and returns no array, and so compiles in about half the time.

    Its caller passes in the arrays for results and for scratch work.
    """
    return _compiled(function, _WITHOUT_ALLOCATION)


def inner_kernel(function: Function) -> Function:
    """An in-place kernel that is compiled only into other kernels. Python runs it as it stands."""
    return register_jitable(**_WITHOUT_ALLOCATION)(function)


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(**options)(function)


class _CompilerWatch(event.Listener):
    """Hears when numba compiles, which it does under its own lock and never for cached code."""

    def __init__(self) -> None:
        self.has_spoken = False
        self.open_compilations: list[ExitStack] = []

    def on_start(self, compilation: Any) -> None:
        undo = ExitStack()
        self.open_compilations.append(undo)
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not module.startswith("mixlab."):
            return
        undo.enter_context(settings_kept())  # the compiler swaps the warning filters
        undo.enter_context(collector_paused())
        if not self.has_spoken:
            self.has_spoken = _tell_user()

    def on_end(self, compilation: Any) -> None:
        if self.open_compilations:  # empty if mixlab was imported during a compilation
            self.open_compilations.pop().close()


def _tell_user() -> bool:
    """Print the notice where a person may be waiting, and return whether it was printed."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    notebook = getattr(shell, "kernel", None)
    if notebook is None:
        stream = sys.stderr  # a script's own output stays clean
    elif notebook.get_parent().get("content", {}).get("allow_stdin"):
        stream = sys.stdout  # a notebook shows stderr in red
    else:  # a program such as nbval runs the cell, and would store or compare the notice
        return False
    if stream is not None:
        print(NOTICE, file=stream, flush=True)
    return True


event.register("numba:compile", _CompilerWatch())
