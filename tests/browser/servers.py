"""Servers on this machine that share no files or settings with the user's own."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

_PATIENCE_SECONDS = 120


def wait_until(is_so, what):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not is_so():
        assert time.monotonic() < deadline, f"Waited in vain until {what}."
        time.sleep(0.1)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as unused:
        return unused.getsockname()[1]


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Server:
    """`python -m ARGUMENTS` in `folder`, with its settings and its log in `home`."""

    def __init__(self, home, folder, arguments, **environment):
        self.folder = folder
        self._log = home / "server.log"
        self._command = [sys.executable, "-m", *arguments, "--no-browser"]
        inherited = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
        self._environment = inherited | {
            "JUPYTER_CONFIG_DIR": str(home / "config"),
            "JUPYTER_DATA_DIR": str(home / "data"),
            "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
            "JUPYTERLAB_SETTINGS_DIR": str(home / "settings"),
            "JUPYTERLAB_WORKSPACES_DIR": str(home / "workspaces"),
            "IPYTHONDIR": str(home / "ipython"),
            **environment,
        }

    @property
    def output(self):
        return self._log.read_text("utf-8")

    def start(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                self._command,
                cwd=self.folder,
                env=self._environment,
                stdout=log,
                stderr=subprocess.STDOUT,
                # A shell's background job ignores Ctrl+C, and would hand that on.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        wait_until(
            lambda: "is running at" in self.output or self.process.poll() is not None, "it started"
        )
        assert self.process.poll() is None, self.output

    def kernels(self):
        return list(filter(is_alive, psutil.Process(self.process.pid).children()))

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.process.kill()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class App(Server):
    """`mixlab app`, on a study that does not exist yet."""

    def __init__(self, home):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        self.study = home / "work" / "study.json"
        self.study.parent.mkdir()
        super().__init__(home, self.study.parent, ["mixlab", "app", f"--port={self.port}"])


class Cable:
    """Passes a port of its own on to a server's port, and can be cut."""

    def __init__(self, port):
        self._port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._ends = []
        self._is_cut = False
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}/"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Whatever is sent from now on vanishes, and neither side is told."""
        self._is_cut = True

    def mend(self):
        """The old connections are gone, and new ones work."""
        while self._ends:
            with self._ends.pop() as end, suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        self._is_cut = False

    def close(self):
        self._listener.close()
        self.mend()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", self._port))
                self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, target):
        with suppress(OSError):
            for data in iter(lambda: source.recv(65536), b""):
                if not self._is_cut:
                    target.sendall(data)
            target.shutdown(socket.SHUT_WR)
