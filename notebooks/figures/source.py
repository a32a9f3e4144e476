"""Show a part of `mixlab.textbook` in a lesson."""

import inspect
from textwrap import dedent
from typing import Any

from IPython.display import Markdown


def source_of(*functions: Any) -> Markdown:
    """The functions as they stand in the installed package, each under the name of its file."""
    sections = []
    for function in functions:
        path = function.__module__.replace(".", "/")
        sections.append(f"`{path}.py`\n```python\n{_without_details(function)}```")
    return Markdown("\n".join(sections))


def _without_details(function: Any) -> str:
    """The source, with only the first line of its docstring."""
    code = dedent(inspect.getsource(function))
    head, text, body = code.split('"""', 2)
    return f'{head}"""{text.splitlines()[0]}"""{body}'
