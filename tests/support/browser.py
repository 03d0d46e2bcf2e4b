"""Headless Chromium, driven over its DevTools pipe: no port is opened and no driver is needed."""

import base64
import json
import os
import select
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

TIMEOUT_S = 120
NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --enable-unsafe-swiftshader "
    "--remote-debugging-pipe"
)
# Chromium reads commands from descriptor 3 and answers on 4.
LAUNCHER = "import os, sys; os.dup2(0, 3); os.dup2(1, 4); os.dup2(2, 1); os.execv(sys.argv[1], sys.argv[1:])"


class Browser:
    """After `open`, `errors` holds the page's console errors and `requests` all else that it asked for."""

    def __init__(self, process):
        self._process, self._buffer, self._count, self._session = process, b"", 0, None
        self.errors, self.requests, self._url = [], [], None
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def open(self, path, width=1280, height=900):
        """Load a report, and wait until its plots are drawn or it fails."""
        self.errors, self.requests, self._url = [], [], Path(path).absolute().as_uri()
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Page.navigate", url=self._url)
        for _ in range(TIMEOUT_S * 10):
            if self.errors or self.evaluate("document.body?.dataset.drawn"):
                return self
            self.evaluate("new Promise(done => setTimeout(done, 100))")
        raise TimeoutError(f"{path} was not drawn")

    def evaluate(self, script):
        answer = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def mouse(self, kind, x, y, clicks=1):
        """`kind` is Pressed, Moved or Released. With no clicks, the button is up."""
        button = {"button": "left", "buttons": 1} if clicks else {}
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, clickCount=clicks, **button)

    def screenshot(self, path, top=0, height=None, scale=1):
        width, whole = self.evaluate("[innerWidth, document.documentElement.scrollHeight]")
        clip = {"x": 0, "y": top, "width": width, "height": height or whole - top, "scale": scale}
        picture = self.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        Path(path).write_bytes(base64.b64decode(picture["data"]))

    def call(self, method, **params):
        self._count += 1
        session = {"sessionId": self._session} if self._session else {}
        command = {"id": self._count, "method": method, "params": params, **session}
        self._process.stdin.write(json.dumps(command).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._receive()).get("id") != self._count:
            self._note(message.get("method"), message.get("params"))
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._buffer:
            ready = select.select([self._process.stdout], [], [], TIMEOUT_S)[0]
            if not (chunk := ready and os.read(self._process.stdout.fileno(), 1 << 20)):
                raise ConnectionError("Chromium does not answer")
            self._buffer += chunk
        message, _, self._buffer = self._buffer.partition(b"\0")
        return json.loads(message)

    def _note(self, event, details):
        if event == "Network.requestWillBeSent":
            url = details["request"]["url"]
            if url != self._url and not url.startswith(("data:", "blob:")):
                self.requests.append(url)
        elif (
            event == "Runtime.exceptionThrown"
            or (event == "Runtime.consoleAPICalled" and details["type"] == "error")
            or (event == "Log.entryAdded" and details["entry"]["level"] == "error")
        ):
            self.errors.append(details)


@contextmanager
def chromium():
    program = os.environ.get("H2LOOP_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if not program or os.name != "posix":
        pytest.skip("needs Chromium on PATH or in H2LOOP_CHROMIUM, on Linux or macOS")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []  # it refuses to start otherwise
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        subprocess.Popen(
            [sys.executable, "-c", LAUNCHER, program, *FLAGS.split(), *as_root, f"--user-data-dir={profile}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process,
    ):
        try:
            yield Browser(process)
        finally:
            process.terminate()
