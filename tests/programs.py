"""The outside programs that tests run, and a trial of each.

That a program is on the PATH does not show that it can do a test's work: OpenFst's layouts are plug-ins,
FFmpeg's encoders and Flite's voices depend on the build, and `chromium` may be a stub. So each program is
first given a tiny job of the same kind, which uses none of our code.
"""

import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest


def program(name, *abilities):
    """The program's path. The test is skipped, with the reason, unless it works and has these abilities."""
    for ability in abilities or [None]:
        if reason := _lack(name, ability):
            pytest.skip(reason)
    return shutil.which(name)


def with_plug_ins():
    """The environment for OpenFst's tools. Debian keeps their plug-ins outside the library path."""
    folders = [os.environ.get("LD_LIBRARY_PATH"), *map(str, Path("/usr/lib").glob("*/fst/*"))]
    return os.environ | {"LD_LIBRARY_PATH": os.pathsep.join(filter(None, folders))}


def headless(profile):
    """The flags with which Chromium prints a page once its scripts have run, and stays off the network."""
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--window-size=1200,900"]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return [*flags, f"--user-data-dir={profile}", "--virtual-time-budget=5000", "--dump-dom"]


@cache
def _lack(name, ability):
    trial = _openfst if name.startswith(("fst", "far")) else _TRIALS[name]
    if not shutil.which(name):
        return f"needs {name} on the PATH"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            if trial(name, ability, Path(folder)):
                return None
        except (OSError, subprocess.SubprocessError):
            pass
    return f"needs {name} with {ability}, which it lacks here" if ability else f"needs a {name} that works"


def _run(*command, stdin=b"", check=True, **options):
    done = subprocess.run(command, input=stdin, capture_output=True, check=check, timeout=120, **options)
    return done.stdout if check else done.stdout + done.stderr


def _openfst(name, layout, folder):
    if layout is None:
        return b"Usage" in _run(name, "--help", check=False)
    bigram = _run("fstcompile", stdin=b"0 1 0 0\n1 2 1 1\n2 1 0 0\n1\n")
    return layout.encode() in _run(name, f"--fst_type={layout}", stdin=bigram, env=with_plug_ins())


def _ffmpeg(name, encoder, folder):
    silence = "-f", "lavfi", "-i", "anullsrc=r=48000:d=0.1"
    return _run(name, *silence, "-c:a", encoder or "pcm_s16le", "-f", "framecrc", "-")


def _flite(name, voice, folder):
    """Asked for a voice that it lacks, it takes another in silence."""
    voices = _run(name, "-lv", check=False).decode().split()
    return voice in voices if voice else "available:" in voices


def _chromium(name, ability, folder):
    page = folder / "page.html"
    page.write_text("<body><script>document.title = document.body.checkVisibility()</script></body>")
    return b"<title>true<" in _run(name, *headless(folder / "profile"), page.as_uri())


def _dot(name, ability, folder):
    return b"<svg" in _run(name, "-Tsvg", stdin=b"digraph { a -> b }")


def _subcommand(name, tool, folder):
    """SCTK and IRSTLM each run their tools through one script. A tool with no input prints its usage."""
    return b"options" in _run(name, tool, check=False).lower()


_TRIALS = {
    "chromium": _chromium,
    "dot": _dot,
    "ffmpeg": _ffmpeg,
    "flite": _flite,
    "irstlm": _subcommand,
    "sctk": _subcommand,
}
