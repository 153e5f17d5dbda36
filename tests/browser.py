"""Headless Chromium, driven through the pipe of its DevTools protocol."""

import json
import os
import subprocess
from contextlib import contextmanager
from itertools import count

from tests.helpers import outside_tool

FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
FLAGS += " disable-component-update mute-audio" + " no-sandbox" * (os.geteuid() == 0)


def chromium_command(profile, *flags):
    program = outside_tool("chromium", "chromium-browser")
    return [program, *(f"--{flag}" for flag in (*FLAGS.split(), *flags)), f"--user-data-dir={profile}"]


class Tab:
    def __init__(self, process):
        self._process, self._ids, self._session, self._unread = process, count(1), {}, b""
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in "Page", "Runtime", "Log":
            self.call(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self._unread:
            self._unread += (received := self._process.stdout.read1(1 << 20))
            assert received, "the browser has ended"
        text, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(text)
        self.events += [message] if "method" in message else []
        return message

    def call(self, method, **params):
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (reply := self._receive()).get("id") != request["id"]:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, path, width):
        self.call(
            "Emulation.setDeviceMetricsOverride", width=width, height=800, deviceScaleFactor=1, mobile=False
        )
        self.go(path.as_uri())

    def go(self, url):
        self.events.clear()
        self.call("Page.navigate", url=url)
        while not any(event["method"] == "Page.loadEventFired" for event in self.events):
            self._receive()

    def evaluate(self, script):
        reply = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def click(self, element):
        """With the mouse, on the middle of the element that this expression gives."""
        self.evaluate(f"{element}.scrollIntoView({{block: 'center', inline: 'center'}})")
        self.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        box = self.evaluate(f"{element}.getBoundingClientRect().toJSON()")
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in "mousePressed", "mouseReleased":
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    @property
    def errors(self):
        """Exceptions, and what the page's security policy has blocked."""
        return [
            event
            for event in self.events
            if event["method"] == "Runtime.exceptionThrown"
            or event["params"].get("entry", {}).get("level") == "error"
        ]


@contextmanager
def browser_tab(profile):
    # Chromium reads descriptor 3 and writes 4.
    redirected = "sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh"
    words = [*redirected, *chromium_command(profile, "remote-debugging-pipe")]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()
