"""The README runs, the docs are complete, and the environment files agree."""

import inspect
import re
import tomllib
from functools import partial
from pathlib import Path

import pytest
import yaml

import mixlab as ml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def test_the_readme_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first, second, third = python_blocks(PAGES[0])
    assert len(first.splitlines()) < 10
    exec(first, names := {})
    printed = capsys.readouterr().out
    assert "40 glasses" in printed and len(printed.splitlines()) <= 12
    assert (tmp_path / "fds.png").exists()
    paper = ml.cases.published().query("runs == 40").d_eff.max()
    assert ml.evaluate(names["f"], names["design"], k=1).d_eff > 1.05 * paper
    exec(second, names)
    assert len(ml.read_runs("runs.xlsx", names["f"])) == 18
    exec(third, names)
    assert "is in spec in 9" in capsys.readouterr().out
    assert ml.in_spec(names["spec"], names["recipe"], rng=1)["all"].item() > 0.89


def run_page(name, monkeypatch):
    """The names that a page's examples define, when its searches run at quick effort."""
    for search in "optimal_design", "robust_designs":
        monkeypatch.setattr(ml, search, partial(getattr(ml, search), effort="quick"))
    exec("\n".join(python_blocks(ROOT / "docs" / name)), names := {})
    return names


def test_the_planning_examples(monkeypatch):
    names = run_page("planning.md", monkeypatch)
    assert ml.lost_runs(names["f"], names["safe"]).min() > 0
    assert names["larger"].roles == ("existing",) * 12 + ("model",) * 4
    assert {*map(tuple, names["chosen"].points)} <= {*map(tuple, names["in_stock"])}


def test_the_process_examples(monkeypatch):
    names = run_page("process.md", monkeypatch)
    assert names["longer"].to_frame().groupby("block")["oven"].nunique().tolist() == [1] * 8
    page = (ROOT / "docs" / "process.md").read_text(encoding="utf-8")
    stated = dict(re.findall(r'^\| `"(\w+)"`.* (\d+) \|$', page, re.M))
    for model in "additive", "kcv", "crossed":
        assert len(names["f"].replace(process_model=model).model.terms) == int(stated[model])


@pytest.mark.filterwarnings("ignore::mixlab.MixlabWarning")
@pytest.mark.parametrize("page", ["production.md", "yes-or-no.md"])
def test_the_examples_that_end_in_a_recipe(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    names = run_page(page, monkeypatch)
    assert names["f"].region.contains(names["recipe"])


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[[^]]*\]\(docs/([\w-]+\.md)\)", PAGES[0].read_text("utf-8"), re.M)
    assert sorted(listed) == [page.name for page in PAGES[1:]]


def test_environment_files_match_pyproject():
    text = (ROOT / "environment.yml").read_text()
    assert (ROOT / "binder" / "environment.yml").read_text() == text
    *conda, pip = yaml.safe_load(text)["dependencies"]
    python = PROJECT["requires-python"].replace(">=", "python=")
    # A requirement with a marker steers pip to a wheel. conda has builds of its own.
    everywhere = [requirement for requirement in PROJECT["dependencies"] if ";" not in requirement]
    wanted = [python, "pip", *everywhere, *PROJECT["optional-dependencies"]["lab"]]
    assert sorted([*conda, *pip["pip"]]) == sorted(wanted)
    assert ml.__version__ == PROJECT["version"]


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [name for name in ml.__all__ if callable(getattr(ml, name))]
    modules = set(ml.__all__) - set(names)
    names += [f"{module}.{name}" for module in modules for name in getattr(ml, module).__all__]
    assert [name for name in names if not re.search(rf"`{name}\b", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def public_callables():
    for owner in ml, ml.cases, ml.classical, ml.plots, ml.study, ml.widgets:
        for item in (getattr(owner, name) for name in owner.__all__):
            if callable(item) and item is not ml.MixlabWarning:
                yield item


@pytest.mark.parametrize("item", [*public_callables()], ids=lambda item: item.__name__)
def test_public_docstrings_cover_every_parameter_and_give_an_example(item):
    text, signature = inspect.getdoc(item), inspect.signature(item)
    assert "Examples\n--------\n" in text and ">>> " in text
    if not inspect.isclass(item) and signature.return_annotation is not None:
        assert "Returns\n-------\n" in text
    headings = " ".join(re.findall(r"^[^ \n][^:\n]*", text.partition("Parameters\n")[2], re.M))
    assert [name for name in signature.parameters if not re.search(rf"\b{name}\b", headings)] == []
