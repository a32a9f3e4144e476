"""`explore` in a real kernel, which gets its messages as JupyterLab sends them."""

import os

import pytest
from jupyter_client.manager import start_new_kernel

TIMEOUT = 120
SETUP = """
import time
import matplotlib.pyplot as plt
import mixlab as ml

def draw(seconds=0):
    if seconds:
        print("drawing", flush=True)
        time.sleep(seconds)
    plt.plot([0, seconds])
"""


class Kernel:
    def __init__(self, manager, client):
        self.manager = manager
        self.client = client
        self.subshell = None
        features = client.kernel_info(reply=True, timeout=TIMEOUT)["content"]
        if "kernel subshells" in features.get("supported_features", ()):
            client.control_channel.send(client.session.msg("create_subshell_request", {}))
            self.subshell = client.get_control_msg(timeout=TIMEOUT)["content"]["subshell_id"]

    def run(self, code):
        """The data of each output."""
        messages = []
        reply = self.client.execute_interactive(code, output_hook=messages.append, timeout=TIMEOUT)
        assert reply["content"]["status"] == "ok", reply["content"]
        shown = ("display_data", "execute_result")
        return [each["content"]["data"] for each in messages if each["msg_type"] in shown]

    def send(self, widget, data):
        comm_id = self.run(f"{widget}.model_id")[0]["text/plain"].strip("'")
        message = self.client.session.msg("comm_msg", {"comm_id": comm_id, "data": data})
        if self.subshell:
            message["header"]["subshell_id"] = self.subshell
        self.client.shell_channel.send(message)
        return message["header"]["msg_id"]

    def wait_for(self, text):
        while True:
            message = self.client.get_iopub_msg(timeout=TIMEOUT)
            if text in str(message["content"]):
                return message


@pytest.fixture(scope="module")
def kernel():
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    manager, client = start_new_kernel(env=environment, startup_timeout=TIMEOUT)
    try:
        kernel = Kernel(manager, client)
        kernel.run(SETUP)
        kernel.first_outputs = kernel.run("ml.widgets.explore(draw, seconds=(0, 600))")
        yield kernel
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_plots_still_appear_after_explore_drew_the_first_figure(kernel):
    assert ["image/png" in data for data in kernel.run("plt.plot([1, 2]);")] == [True]


def test_the_still_picture_is_an_output_of_its_own(kernel):
    widget, still = kernel.first_outputs
    assert set(widget) == {"application/vnd.jupyter.widget-view+json", "text/plain"}
    assert set(still) == {"image/png", "text/html", "text/plain"}


def test_interrupt_stops_a_button_which_then_works_again(kernel):
    kernel.run("w = ml.widgets.explore(draw, seconds=(0, 600), button='Go')")
    kernel.run("w.controls['seconds'].value = 600")
    for _ in range(2):
        click = kernel.send("w.button", {"method": "custom", "content": {"event": "click"}})
        printed = kernel.wait_for("drawing")
        assert printed["parent_header"]["msg_id"] == click, "It was printed under some cell."
        kernel.manager.interrupt_kernel()
        kernel.wait_for("Stopped.")
        kernel.run("assert not w.button.disabled and not plt.get_fignums()")
    kernel.manager.interrupt_kernel()  # which an idle kernel must still ignore
    assert kernel.run("1 + 1") == [{"text/plain": "2"}]


def test_interrupt_stops_a_slow_slider(kernel):
    kernel.run("w = ml.widgets.explore(draw, seconds=(0, 600))")
    kernel.send("w.controls['seconds']", {"method": "update", "state": {"value": 600}})
    kernel.wait_for("drawing")
    kernel.manager.interrupt_kernel()
    kernel.wait_for("Stopped.")
    assert kernel.run("1 + 1") == [{"text/plain": "2"}]
