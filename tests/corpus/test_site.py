import re
from urllib.parse import unquote

import numpy as np
import pytest
import soundfile
from pytest import approx
from typer.testing import CliRunner

from decoder import lattice as lat
from decoder.cli.lattice import command
from decoder.lattice.viewer.filling import filled
from tests.lattice.browser import data_of, visited
from tests.lattice.samples import build, speech

ODD = "../</script><b>x"

FRONT = """
const column = (table, number) => texts(`#${table} tbody td:nth-child(${number})`);
const sort = (name) => shown("#utterances th button").find((one) => one.textContent === name).click();
Object.assign(seen, {rate: texts("#rate b"), damaged: texts("#damaged li"), fates: texts("#fates tbody tr"),
  speakers: column("speakers", 1), confusions: texts("#confusions tbody tr"), tags: shown("b").length});
sort("errors");
seen.byErrors = column("utterances", 1);
sort("confidence");
seen.byConfidence = column("utterances", 6 + 1);
shown("#speakers tbody tr")[0].click();
seen.ofSpeaker = column("utterances", 1);
byId("search").value = "Nice BEACH";
await byId("search").oninput();
seen.hits = shown("#hits a").map((link) => link.getAttribute("href"));
byId("search").value = "Recognize, peach";
await byId("search").oninput();
seen.said = [column("utterances", 1), byId("status").textContent];
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    soundfile.write(folder / "a.wav", np.sin(np.arange(17600) / 3), 16000)
    known = {"pronunciations": {word: [] for word in ("wreck", "a", "nice", "beach", "peach", "recognize")}}
    for id, lattice, more in (
        ("a", speech(), {"reference": "wreck a nice beach", "speaker": "Ann", "audio": folder / "a.wav"}),
        (
            "A",
            speech().select([0, 2, 5]),
            {"reference": "recognize peach", "speaker": ODD, "audio": folder / "gone"},
        ),
        (ODD, build([0, 50], [(0, 1, ODD, 1, 1)]), {"reference": "a <b>", "speaker": "Ann"}),
        ("long", lat.concatenate([speech(), speech(offset=200.0)]), {}),
        ("broken", speech(), {}),
        ("lost", speech(), {}),
    ):
        lat.write_stages(folder / "out", id, [lattice], **more, **known)
    (folder / "out" / "broken" / "1-word.lat").write_bytes(b"oops")
    (folder / "out" / "lost" / "utterance.json").unlink()
    done = CliRunner().invoke(
        command, ["view", str(folder / "out"), "-o", f"{folder}/site/"], catch_exceptions=False
    )
    assert done.exit_code == 1
    return folder / "site"


def test_every_link_leads_to_a_page_inside_the_site(site):
    rows = data_of((site / "index.html").read_text())["utterances"]
    pages = [site / unquote(address) for row in rows for _, address in row["pages"]]
    assert (
        sorted(pages) == sorted((site / "pages").glob("*.html")) and len({str(p).lower() for p in pages}) == 5
    )
    for page in pages:
        assert all(
            (page.parent / unquote(address)).is_file() for _, address in data_of(page.read_text())["links"]
        )
        assert not re.search(r"https?:|<b>", page.read_text())


def test_the_front_page_in_a_browser(site, program):
    seen = visited(program, site / "index.html", FRONT)
    assert (seen["errors"], seen["tags"], seen["rate"]) == ([], 1, ["87.5%"])
    assert "broken" in seen["damaged"][0] and "utterance.json" in seen["damaged"][1]
    assert seen["fates"] == [
        "correct112.5%",
        "out of vocabulary112.5%",
        "lost at word225.0%",
        "outranked450.0%",
    ]
    assert seen["said"] == [["A"], "0 hits, in 1 reference"]
    assert seen["speakers"] == ["Ann", ODD] and "peachspeech1" in seen["confusions"]
    assert seen["byErrors"] == ["a", ODD, "A", "long"] and sorted(seen["ofSpeaker"]) == [ODD, "a"]
    assert seen["byConfidence"] == sorted(seen["byConfidence"]) and len(set(seen["byConfidence"])) > 1
    assert sorted(seen["hits"]) == [
        "pages/a%2B2.html#t=0.4,1.1",
        "pages/long.html#t=0.4,1.1",
        "pages/long~2.html#t=200.4,201.1",
    ]


def test_a_hit_is_marked_on_its_page(site, program, tmp_path):
    (tmp_path / "a.html").write_text((site / "pages" / "a+2.html").read_text())
    script = """seen.mark = [byId("mark").style.left, byId("mark").style.width].map(parseFloat);
    seen.play = texts("#play");"""
    seen = visited(program, tmp_path / "a.html", script, "#t=0.4,1.1")
    assert seen == {"errors": [], "mark": approx([400 / 11, 700 / 11], abs=0.01), "play": ["Play"]}


def test_a_page_on_its_own_has_the_sites_confidences(tmp_path):
    folder = tmp_path / "out" / "a"
    lat.write_stages(folder.parent, "a", [speech()], scale=0.3)

    def confidences(source, output, page, *options):
        CliRunner().invoke(
            command, ["view", str(source), "-o", f"{tmp_path}/{output}", *options], catch_exceptions=False
        )
        return [word["p"] for word in data_of((tmp_path / page).read_text())["transcript"]]

    in_site = confidences(folder.parent, "site/", "site/pages/a.html")
    for source in (folder, folder / "1-word.lat"):
        assert confidences(source, "a.html", "a.html") == in_site
    assert confidences(folder, "a.html", "a.html", "--scale", "1") != in_site


def test_a_large_corpus_is_sorted_whole_and_drawn_in_part(site, program, tmp_path):
    data = data_of((site / "index.html").read_text())
    data["utterances"] = [
        data["utterances"][0] | {"id": f"u{n}", "words": 9, "errors": n * 7 % 2620} for n in range(2620)
    ]
    (tmp_path / "index.html").write_text(filled("decoder.corpus.output", "front", "large", data))
    script = """shown("#utterances th button").find((one) => one.textContent === "errors").click();
    seen.first = texts("#utterances tbody td:nth-child(5)");
    byId("more").click();
    seen.more = [document.querySelectorAll("#utterances a").length, byId("more").textContent];"""
    seen = visited(program, tmp_path / "index.html", script)
    assert seen["first"] == [f"{2619 - n:,}" for n in range(100)]
    assert seen["more"] == [300, "Show more (300 of 2,620 shown)"]
