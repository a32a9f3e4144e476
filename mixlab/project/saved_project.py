"""A study as JSON. The entries are kept as typed, so an unfinished study is kept too."""

import json
import re
from typing import Any

from mixlab.io.format_versions import FORMAT_VERSION
from mixlab.io.saved_files import Record, as_json, rebuilding
from mixlab.project.entries import SEARCHES, Found, State
from mixlab.project.formulation import formulation_of
from mixlab.project.listed_runs import runs_in_record
from mixlab.project.plan import result_in
from mixlab.project.project import Project, project_of
from mixlab.project.records import from_plain, to_plain
from mixlab.project.stages import FIRST_STAGE, STAGES

_CELLS = re.compile(r'(?<="cells": \[)((?:\n +"(?:[^"\\\n]|\\.)*",?)+)\n +')


def project_json(project: Any) -> str:
    """The text of the saved file, with the cells of a run on one line."""
    if not isinstance(project, Project):
        raise ValueError(
            f"save takes a Formulation, Design, Front or Project and then a path, not a "
            f"{type(project).__name__}. Wrap your own runs in Design(f, runs)."
        )
    content = to_plain(project.state)
    for search in filter(None, map(content.get, SEARCHES)):
        search["record"] = json.loads(search["record"])
    text = as_json(FORMAT_VERSION, "project", {"stage": project.stage, **content})
    return _CELLS.sub(lambda cells: re.sub(r"\n +", " ", cells[1]).lstrip(), text)


def project_from(name: str, record: Record) -> Project:
    """The study in the parsed file of that name."""
    header = ("format", "version", "kind", "stage")
    content = {key: value for key, value in record.items() if key not in header}
    with rebuilding(name):
        for search in map(content.get, SEARCHES):
            if isinstance(search, dict) and "record" in search:
                search["record"] = json.dumps(search["record"])
        state: State = from_plain(State, content, "the study")
        _check(state.plan, result_in)
        _check(state.round, runs_in_record)
        _check(state.recipe, runs_in_record)
    stage = record.get("stage")
    return project_of(state, stage if isinstance(stage, str) and stage in STAGES else FIRST_STAGE)


def _check(found: Found | None, rebuild: Any) -> None:
    if found is not None:
        rebuild(formulation_of(found.asked.formulation), found.record)
