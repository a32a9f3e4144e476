"""Run the README's first example as it is written. `make demo` calls this."""

from pathlib import Path

readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
exec(readme.split("```python\n")[1].split("```")[0])
