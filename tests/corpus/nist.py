"""sclite, as the truth for scoring."""

import re
import subprocess


def write(folder, **files):
    """Write each list of lines under its name, and return the paths."""
    for name, lines in files.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return [folder / name for name in files]


def sclite(program, reference, format, hypothesis, *rest):
    """Each utterance's words, substitutions, deletions and insertions."""
    command = [program("sctk", "sclite"), "sclite", "-r", reference, format, "-h", hypothesis, *rest, "-D"]
    report = subprocess.run(
        [*command, "-o", "pra", "stdout"], capture_output=True, text=True, check=True
    ).stdout
    found = re.findall(r"(?s)id: \((\S+)\)\n.*?Scores: \(#C #S #D #I\) (\d+) (\d+) (\d+) (\d+)", report)
    return {id: (int(c) + int(s) + int(d), int(s), int(d), int(i)) for id, c, s, d, i in found}
