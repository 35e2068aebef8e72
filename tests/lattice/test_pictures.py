import re
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from pytest import approx

from decoder import lattice as lat
from decoder.errors import OptionError
from tests.lattice.browser import data_of, visited
from tests.lattice.samples import build, sausage, speech

MARKUP = ["</script><b>x", '"', "\\N", "&lt;", "{{script}}"]

VISIT = """
const slide = (id, value) => {
  byId(id).value = value;
  byId(id).dispatchEvent(new Event("input"));
};
Object.assign(seen, {best: texts("section .best"), rivals: texts("section .rival"),
  axis: texts(".frequencies span"), correct: texts("section .correct"), lost: texts("main .missing"),
  tags: shown("main b, #transcript b").length,
  stages: shown("summary").map((one) => one.firstChild.data), transcript: texts("#transcript button")});
slide("threshold", -0.5);
seen.likely = texts("section .rival");
const bar = shown("section .best")[2];
bar.dispatchEvent(new MouseEvent("mouseenter"));
seen.tip = byId("tip").innerText;
AudioBufferSourceNode.prototype.start = function (when, from, length) {
  seen.played = [from, length, this.buffer.duration];
};
bar.click();
slide("zoom", 1);
const [box, picture] = [bar, document.querySelector("img")].map((one) => one.getBoundingClientRect());
seen.place = [(box.left - picture.left) / picture.width, box.width / picture.width];
seen.picture = document.querySelector("img").naturalWidth;
byId("next").click();
const [middle, strip] = [byId("window"), byId("overview")].map((one) => one.getBoundingClientRect());
seen.next = [byId("error-count").textContent, (middle.left + middle.width / 2 - strip.left) / strip.width];
slide("zoom", 0);
seen.clipped = shown(".rows .bar").filter((one) => one.scrollWidth > one.clientWidth).length;
seen.narrow = shown("section .best").at(-1).textContent;
shown("summary")[0].click();
seen.folded = texts("section .best").length;
"""


def test_the_page_in_a_browser(tmp_path, program):
    soundfile.write(tmp_path / "a.wav", np.sin(np.arange(4 * 8000) / 3), 8000)
    arcs = [*((0, 1, word, 0, 0) for word in MARKUP), (1, 2, "far too long to fit", 0, 0)]
    odd = build([0, 108, 110], arcs, stage="phone", offset=2.0)
    options = {"title": MARKUP[0], "audio": tmp_path / "a.wav", "reference": "Wreck a nice peach"}
    page = lat.view([odd, speech(offset=2.0)], **options)
    assert not re.search(r"https?:|src=.[^d]", page)
    (tmp_path / "a.html").write_text(page)
    seen = visited(program, tmp_path / "a.html", VISIT)

    assert seen["errors"] == [] and seen["tags"] == 0 and seen["picture"] > 400
    assert seen["best"][:3] == ["", "recognize", "speech"]
    assert {*seen["best"][3:], *seen["rivals"]} == {"wreck", "a", "nice", "beach", "", *MARKUP}
    assert (sorted(seen["correct"]), seen["lost"]) == (["a", "nice", "wreck"], ["peach"])
    assert sorted(seen["likely"]) == ["a", "beach", "nice", "wreck"]
    assert all(fact in seen["tip"] for fact in ("speech", "2.70 – 3.10 s", "0.62", "400.00", "1.50", "42.00"))
    assert seen["played"] == approx([0.7, 0.4, 1.1])
    assert seen["place"] == approx([0.7 / 1.1, 0.4 / 1.1], abs=0.002)
    assert seen["stages"] == ["word", "phone"] and seen["axis"] == ["8 kHz", "6 kHz", "4 kHz", "2 kHz"]
    assert seen["transcript"] == ["recognize speechWreck a nice peach"]
    assert seen["next"] == ["1 of 1", approx(0.6 / 1.1, abs=0.02)]
    assert (seen["clipped"], seen["narrow"], seen["folded"]) == (0, "", 2)


def test_triphones_show_their_real_neighbours_and_pauses_have_no_rivals():
    arcs = [
        (0, 1, "AA-SIL+SIL", 0, 0),
        (0, 1, "AA-+NSN++SIL", 0, 0.1),
        (1, 2, "K-S_b+Y", 0, 0),
        (2, 3, "CH-IY_i+UW", 0, 0),
        (2, 3, "CH-EY_i+UW", 0, 1),
        (3, 4, "M-AY_b+T", 0, 0),
    ]
    for right, expected in (
        (True, "SIL SIL-S_b+IY S-IY_e+AY IY-AY_s+# S-EY_e+AY"),
        (False, "SIL SIL-S_b S-IY_e IY-AY_s S-EY_e"),
    ):
        named = [(*arc[:2], arc[2] if right else arc[2].rpartition("+")[0], *arc[3:]) for arc in arcs]
        (stage,) = data_of(lat.view([build([0, 10, 20, 30, 40], named, stage="triphone")]))["stages"]
        assert [bar["label"] for bar in stage["bars"]] == expected.split()


def test_timing_variants_are_merged_but_repeats_are_not():
    arcs = [(source, target, "no", 0, 0) for source, target in ((0, 1), (0, 2), (1, 3), (2, 3))]
    (stage,) = data_of(lat.view([build([0, 30, 33, 60], arcs)]))["stages"]
    assert [(bar["p"], bar["arcs"], bar["row"]) for bar in stage["bars"]] == [(1, 2, 0), (1, 2, 0)]


def test_a_dense_lattice_gives_a_small_page_of_its_likeliest_arcs():
    lattice = sausage(30, [f"w{number}" for number in range(1000)], np.random.default_rng(0).random)
    (stage,) = data_of(lat.view([lattice]))["stages"]
    assert stage["arcs"] == 30_000 and len(stage["bars"]) == 300
    assert max(bar["costs"][1] for bar in stage["bars"]) < 0.03


def test_a_part_of_a_long_recording(caplog):
    lattice = lat.concatenate([speech(offset=100.0 * piece) for piece in range(3)])
    assert data_of(lat.view([lattice]))["end"] == 120 and "--start" in caplog.text
    part = data_of(lat.view([lattice], start=200.5))
    assert {bar["label"] for bar in part["stages"][0]["bars"]} == {"recognize", "nice", "speech", "beach"}
    with pytest.raises(OptionError, match="part of the utterance"):
        lat.view([lattice], start=500)


def test_pictures_of_no_frames():
    assert data_of(lat.view([build([0], [])], reference="a"))["reference"][0]["missing"]
    assert "->" not in lat.to_dot(build([0], []))


def test_words_stay_text_in_a_drawing(program):
    drawing = lat.to_dot(build([0, 25], [(0, 1, word, 0, 1) for word in MARKUP]))
    svg = subprocess.run([program("dot"), "-Tsvg"], input=drawing, capture_output=True, text=True, check=True)
    texts = {element.text for element in ElementTree.fromstring(svg.stdout).findall(".//{*}text")}
    assert texts > {"0.25", *(f"{word} / 1.0 (0.2)" for word in MARKUP)}


def test_a_large_lattice_is_pruned_for_drawing():
    drawing = lat.to_dot(sausage(5, "abcdefgh", np.random.default_rng(0).random), max_arcs=12)
    assert drawing.count("->") == 12 and drawing.count("penwidth") == 5 and "12 of 40 arcs" in drawing
