"""The server's page in Chromium, with a recording for a microphone."""

import base64
import json
import subprocess
import time
from contextlib import contextmanager

import numpy as np

from tests import programs
from tests.corpus import fox
from tests.lattice.browser import data_of
from tests.serving.clients import connect

UNTIL = "const until = async (test) => { while (!test()) await new Promise((go) => setTimeout(go, 50)); };"
SPEAK = """
byId("speak").click();
await until(() => byId("guess").textContent || byId("status").className);
await until(() => byId("phrases").children.length || byId("status").className);
byId("speak").click();
await until(() => byId("speak").textContent === "Speak");
return [byId("status").textContent, byId("phrases").firstChild?.lastChild.textContent.trim()];
"""
DROP = """
const dataTransfer = new DataTransfer();
dataTransfer.items.add(new File([Uint8Array.from(atob("%s"), (c) => c.charCodeAt(0))], "<b>.wav"));
document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
await until(() => byId("speak").textContent === "Speak");
const rows = [...byId("phrases").children];
return [byId("status").textContent, ...rows.map((row) => row.lastChild.textContent.trim())];
"""
OPEN = """
byId("phrases").firstChild.click();
await new Promise((go) => (byId("viewer").onload = () => byId("viewer").srcdoc && go()));
return byId("viewer").srcdoc;
"""


class Tab:
    """Chromium's one page, through the DevTools protocol."""

    def __init__(self, socket):
        self._socket, self._session, self.problems = socket, {}, []
        (page,) = (each for each in self.do("Target.getTargets")["targetInfos"] if each["type"] == "page")
        self._session = self.do("Target.attachToTarget", targetId=page["targetId"], flatten=True)
        for domain in ("Page", "Log", "Runtime"):
            self.do(f"{domain}.enable")

    def do(self, method, **parameters):
        self._socket.send(json.dumps({"id": 1, "method": method, "params": parameters} | self._session))
        return self._until(lambda message: "id" in message)["result"]

    def go(self, address):
        self._socket.send(
            json.dumps({"id": 0, "method": "Page.navigate", "params": {"url": address}} | self._session)
        )
        self._until(lambda message: "id" in message)
        self.run("await until(() => document.readyState === 'complete')")

    def run(self, script):
        expression = f"(async () => {{ {UNTIL} {script} }})()"
        options = dict.fromkeys(["awaitPromise", "returnByValue", "userGesture"], True)
        found = self.do("Runtime.evaluate", expression=expression, **options)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def prefer(self, scheme):
        self.do("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])

    def _until(self, is_wanted):
        while not is_wanted(message := json.loads(self._socket.recv(120))):
            told = message.get("params", {})
            if "exceptionDetails" in told or told.get("entry", {}).get("level") == "error":
                self.problems.append(told)
        return message


@contextmanager
def browsing(chromium, folder, microphone):
    flags = [
        flag for flag in programs.headless(folder) if not flag.startswith(("--virtual-time", "--dump-dom"))
    ]
    flags += ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream", "--no-proxy-server"]
    flags += [f"--use-file-for-fake-audio-capture={microphone}", "--remote-debugging-port=0"]
    flags += ["--disable-features=IsolateSandboxedIframes"]  # So that the viewer's errors are the tab's.
    with subprocess.Popen([chromium, *flags, "about:blank"], stderr=subprocess.DEVNULL) as process:
        try:
            told, deadline = folder / "DevToolsActivePort", time.monotonic() + 120
            while not (told.exists() and "browser" in told.read_text()) and time.monotonic() < deadline:
                time.sleep(0.1)
            with connect(
                "ws://127.0.0.1:{}{}".format(*told.read_text().split()), proxy=None, max_size=None
            ) as socket:
                yield Tab(socket)
        finally:
            process.terminate()


def test_speaking_dropping_a_file_and_opening_lattices(server, program, tmp_path):
    microphone = fox.save(tmp_path / "microphone.wav", np.concatenate([fox.hiss(2), fox.clip(8)]))
    with browsing(program("chromium"), tmp_path / "profile", microphone) as tab:
        tab.go(f"http://127.0.0.1:{server.port}/")
        status, heard = tab.run(SPEAK)
        assert "Click a phrase" in status  # A busy machine drops some of a microphone's samples.
        assert len(set(heard.split()) & set(fox.WORDS.split())) > 2
        assert tab.run(DROP % base64.b64encode(fox.CLIP.read_bytes()).decode())[1:] == [fox.WORDS]
        data = data_of(tab.run(OPEN))
        assert [each["heard"] for each in data["transcript"]] == fox.WORDS.split() and data["spectrogram"]
        assert "cannot read <b>.wav" in tab.run(DROP % "AAAA")[0]
        for scheme, paper in (("dark", "rgb(20, 24, 31)"), ("light", "rgb(255, 255, 255)")):
            tab.prefer(scheme)
            assert tab.run("return getComputedStyle(document.body).backgroundColor") == paper
        assert tab.problems == []
