"""The notice that mixlab is compiling."""

import os
import subprocess
import sys
from pathlib import Path

from jupyter_client.manager import start_new_kernel

from mixlab.common.compiling import NOTICE

ROOT = Path(__file__).parents[2]
# The smallest kernel, compiled for one more type of array each time.
PROJECTION = """
import numpy as np
from mixlab.geometry.polygons import project_onto_polygon
project_onto_polygon(np.zeros((0, 2), {dtype!r}), np.zeros((0, 5)))
"""


def with_cache(folder):
    return os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": str(ROOT)}


def test_a_script_is_told_once_and_only_when_it_waits(tmp_path):
    program = PROJECTION.format(dtype="f8") + PROJECTION.format(dtype="f4")
    for expected in f"{NOTICE}\n", "":
        command = [sys.executable, "-c", program]
        done = subprocess.run(command, env=with_cache(tmp_path), capture_output=True, text=True)
        assert (done.returncode, done.stdout, done.stderr) == (0, "", expected)


def test_a_notebook_tells_a_person_but_not_a_program_that_runs_it(tmp_path):
    manager, client = start_new_kernel(env=with_cache(tmp_path))

    def printed(dtype, allow_stdin):
        messages = []
        code = PROJECTION.format(dtype=dtype)
        reply = client.execute_interactive(
            code, allow_stdin=allow_stdin, output_hook=messages.append, timeout=120
        )
        assert reply["content"]["status"] == "ok"
        streams = [each["content"] for each in messages if each["msg_type"] == "stream"]
        return {each["name"] for each in streams}, "".join(each["text"] for each in streams)

    try:
        assert printed("f8", allow_stdin=False) == (set(), "")
        assert printed("f4", allow_stdin=True) == ({"stdout"}, f"{NOTICE}\n")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
