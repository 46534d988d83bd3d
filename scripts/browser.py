#!/usr/bin/env python3
"""Opens a report in headless Chromium, and prints what the browser made of it as JSON.

scripts/browser.py out/report.html --screenshot docs/report.png --height 1180
"""

import argparse
import base64
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
    "--remote-debugging-pipe",
]

FACTS = """(async () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const hear = async (audio) => {
    const text = atob(audio.src.split(",")[1]);
    const octets = Uint8Array.from(text, (character) => character.charCodeAt(0));
    const decoded = await new OfflineAudioContext(1, 1, 8000).decodeAudioData(octets.buffer);
    const samples = decoded.getChannelData(0);
    if (!audio.readyState && !audio.error) {
      await new Promise((done) => { audio.onloadedmetadata = audio.onerror = done; });
    }
    const power = samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length;
    return { seconds: audio.duration, rms: Math.sqrt(power) };
  };
  return {
    title: document.title,
    text: document.body.innerText,
    tags: [...new Set(all("*").map((element) => element.localName))],
    images: all("img").map((image) => image.naturalWidth),
    players: await Promise.all(all("audio").slice(0, 12).map(hear)),
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    height: document.documentElement.scrollHeight,
  };
})()"""


class Browser:
    """One tab, over the DevTools protocol on a pair of pipes."""

    def __init__(self, profile: str) -> None:
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        if program is None:
            sys.exit("error: chromium is not on the PATH; install it")
        commands, self.commands = os.pipe()
        answers_out, answers = os.pipe()
        # Chromium does not start as root inside its sandbox.
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", program, *FLAGS]
            + [*as_root, f"--user-data-dir={profile}"],
            stdin=commands,
            stdout=answers,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        os.close(commands)
        os.close(answers)
        self.answers = answers_out
        self.unread = b""
        self.events: list[dict[str, Any]] = []
        self.session: dict[str, str] = {}
        tab = self.call("Target.createTarget", url="about:blank")["targetId"]
        attached = self.call("Target.attachToTarget", targetId=tab, flatten=True)
        self.session = {"sessionId": attached["sessionId"]}

    def receive(self) -> dict[str, Any]:
        while b"\0" not in self.unread:
            more = os.read(self.answers, 1 << 20)
            if not more:
                sys.exit("error: chromium has quit")
            self.unread += more
        text, self.unread = self.unread.split(b"\0", 1)
        message: dict[str, Any] = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method: str, **params: Any) -> Any:
        command = {"id": 1, "method": method, "params": params, **self.session}
        os.write(self.commands, json.dumps(command).encode() + b"\0")
        while "id" not in (message := self.receive()):
            pass
        if "error" in message or "exceptionDetails" in message["result"]:
            sys.exit(f"error: {method}: {message}")
        return message["result"]

    def seen(self, method: str) -> list[Any]:
        return [event["params"] for event in self.events if event["method"] == method]

    def close(self) -> None:
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def examine(browser: Browser, options: argparse.Namespace) -> Any:
    for domain in ["Page", "Network", "Log"]:
        browser.call(f"{domain}.enable")
    size = {"width": options.width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.call("Emulation.setDeviceMetricsOverride", **size)
    scheme = {"name": "prefers-color-scheme", "value": "dark" if options.dark else "light"}
    browser.call("Emulation.setEmulatedMedia", features=[scheme])
    address = options.page.resolve().as_uri()
    browser.events.clear()
    browser.call("Page.navigate", url=address)
    while not browser.seen("Page.loadEventFired"):
        browser.receive()
    answer = browser.call(
        "Runtime.evaluate", expression=FACTS, awaitPromise=True, returnByValue=True
    )
    facts = answer["result"]["value"]
    asked = [sent["request"]["url"] for sent in browser.seen("Network.requestWillBeSent")]
    facts["requests"] = [url for url in asked if url != address and not url.startswith("data:")]
    facts["complaints"] = [added["entry"]["text"] for added in browser.seen("Log.entryAdded")]
    if options.screenshot:
        size["height"] = options.height or facts["height"]
        browser.call("Emulation.setDeviceMetricsOverride", **size)
        options.screenshot.write_bytes(
            base64.b64decode(browser.call("Page.captureScreenshot")["data"])
        )
    return facts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path)
    parser.add_argument("--screenshot", type=Path, help="save a PNG")
    parser.add_argument("--width", type=int, default=1100)
    parser.add_argument("--height", type=int, help="of the screenshot; default: the whole page")
    parser.add_argument("--dark", action="store_true")
    options = parser.parse_args()
    signal.signal(signal.SIGALRM, lambda *_: sys.exit("error: chromium does not answer"))
    signal.alarm(120)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        browser = Browser(profile)
        try:
            print(json.dumps(examine(browser, options)))
        finally:
            browser.close()


if __name__ == "__main__":
    main()
