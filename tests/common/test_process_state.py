"""No public call leaves a trace in the settings of the user's process."""

import os
import re
import subprocess
import sys
import threading
import warnings
from contextvars import copy_context
from pathlib import Path

import pytest

from mixlab.common.errors import MixlabWarning, collected_warnings, warn
from mixlab.common.libraries import settings_kept
from mixlab.common.runtime import in_threads

ROOT = Path(__file__).parents[2]
SCRIPT = Path(__file__).with_name("public_calls.py")


def traces_left(threads, folder):
    folder.mkdir()
    command = [sys.executable, "-X", "utf8", SCRIPT, str(threads)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines())


@pytest.mark.parametrize("threads", [1, 2])
def test_public_calls_leave_a_new_process_as_they_found_it(threads, tmp_path):
    traces = traces_left(threads, tmp_path / "first")
    # pandas uses catch_warnings for a moment in many places, so two threads can leak one of its
    # filters anywhere, by bad luck. A trace of mixlab's own comes back at the same call.
    for again in range(2):
        if traces and threads > 1:
            traces &= traces_left(threads, tmp_path / f"again {again}")
    assert not traces


def test_every_public_name_is_among_those_calls():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    first_column = " ".join(re.findall(r"^\| (`.*?) \|", page, re.M))
    names = re.findall(r"`([\w.]+)", first_column)
    assert len(names) > 100
    calls = SCRIPT.read_text(encoding="utf-8")
    as_called = [name if name.startswith(".") else f"ml.{name}" for name in names]
    assert [name for name in as_called if not re.search(rf"{re.escape(name)}\b", calls)] == []


def test_blocks_that_overlap_restore_the_filters():
    """Entered and left in the order in which two `warnings.catch_warnings` leak a filter."""
    before = list(warnings.filters)
    first, second = settings_kept(), settings_kept()
    first.__enter__()
    warnings.filterwarnings("ignore", "from the first")
    other_thread = copy_context()
    other_thread.run(second.__enter__)
    first.__exit__(None, None, None)
    assert warnings.filters != before
    other_thread.run(second.__exit__, None, None, None)
    assert warnings.filters == before


def test_collecting_warnings_hears_a_search_s_threads_but_not_the_user_s(monkeypatch):
    monkeypatch.setenv("MIXLAB_THREADS", "2")
    with pytest.warns(MixlabWarning, match="elsewhere"), collected_warnings() as messages:
        in_threads(warn, ["one", "two"])
        other_thread = threading.Thread(target=warn, args=["elsewhere"])
        other_thread.start()
        other_thread.join()
    assert sorted(messages) == ["one", "two"]
