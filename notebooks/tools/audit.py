"""Tests that run inside a lesson's kernel, after its last cell: the solutions and the widgets."""

import ast
import gc
import re
import time
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt

import mixlab as ml

_FOLDED = re.compile(r"<details>.*?</details>", re.DOTALL)
_CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)


def solutions(notebook: Any) -> list[str]:
    """The code of each folded solution."""
    prose = (cell["source"] for cell in notebook["cells"] if cell["cell_type"] == "markdown")
    folds = (fold for text in prose for fold in _FOLDED.findall(text))
    return ["\n".join(_CODE.findall(fold)) for fold in folds if "<summary>Solution" in fold]


def run_solution(code: str, namespace: dict[str, Any]) -> None:
    """Run a solution among the lesson's variables; its last line must be a check that passes."""
    *steps, last = ast.parse(code).body
    assert isinstance(last, ast.Expr), "A solution ends with the call of its check."
    scope = dict(namespace)
    exec(compile(ast.Module(steps, []), "<solution>", "exec"), scope)
    verdict = eval(compile(ast.Expression(last.value), "<solution>", "eval"), scope)
    assert getattr(verdict, "state", None) == "right", f"The solution got: {verdict!r}"


def move_every_control() -> float:
    """Take each control of each live `explore` to its extremes; return the slowest redraw."""
    example = ml.widgets.explore(lambda: plt.plot([0, 1]))
    explorers = [each for each in gc.get_objects() if type(each) is type(example)]
    return max((seconds for each in explorers for seconds in _exercise(each)), default=0.0)


def _settings(control: Any) -> list[Any]:
    """Every option of a menu; both ends of anything else."""
    if hasattr(control, "options"):
        options = control.options
        values = [each[1] if isinstance(each, tuple) else each for each in options]
        return values if len(values) <= 6 else [values[0], values[len(values) // 2], values[-1]]
    if isinstance(control.value, tuple):
        return [(control.min, control.min), (control.min, control.max), (control.max, control.max)]
    return [control.min, control.max] if hasattr(control, "min") else [False, True]


def _exercise(explorer: Any) -> Iterator[float]:
    """Yield the seconds that each redraw took, except behind a button."""
    assert explorer.error is None, f"{explorer!r} starts with an error: {explorer.error}"
    start = {name: control.value for name, control in explorer.controls.items()}
    first = bytes(explorer.picture.value)

    def shown() -> tuple[bytes, str]:
        # numpy's own ValueErrors are bugs, and unlike a sentence they have no full stop.
        error, where = explorer.error, {n: c.value for n, c in explorer.controls.items()}
        sentence = isinstance(error, ValueError) and str(error).endswith((".", "?"))
        assert error is None or sentence, f"At {where} the reader gets no sentence: {error!r}"
        return bytes(explorer.picture.value), str(error or "")

    def set_quietly(values: dict[str, Any]) -> None:
        draw, explorer.draw = explorer.draw, lambda **_: None
        for name, value in values.items():
            explorer.controls[name].value = value
        explorer.draw = draw

    for name, control in {} if explorer.button else explorer.controls.items():
        seen = set()
        for value in _settings(control):
            if value != start[name]:
                began = time.perf_counter()
                control.value = value
                yield time.perf_counter() - began
                seen.add(shown())
        assert seen - {(first, "")}, f"Moving {name} changes nothing in {explorer!r}."
        set_quietly(start)

    if explorer.button or len(start) > 1:
        seen = set()
        for end in (0, -1):
            set_quietly({name: _settings(c)[end] for name, c in explorer.controls.items()})
            explorer.button.click() if explorer.button else explorer.redraw()
            seen.add(shown())
        assert seen - {(first, "")} or not start, f"The controls change nothing in {explorer!r}."
