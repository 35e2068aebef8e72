from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from decoder import OptionError
from decoder import lattice as lat
from decoder.cli.lattice import command
from decoder.corpus import search_lattices
from decoder.lattice.search import spotting
from tests.lattice.samples import build, cost, paths, random_lattice, said, speech


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("DECODER_CACHE", str(tmp_path / "cache"))


def test_a_score_is_the_posterior_of_the_paths_that_have_the_phrase(tmp_path):
    lattices = {f"u{seed}": random_lattice(seed) for seed in range(20)}
    for id, lattice in lattices.items():
        lat.write_stages(tmp_path / "out", id, [lattice], scale=0.5)
    terms, count = [words for size in (1, 2, 3) for words in product("abc", repeat=size)], 0
    hits = search_lattices(tmp_path / "out", map(" ".join, terms), threshold=0)
    for (id, lattice), term in product(lattices.items(), terms):
        chances = np.array([np.exp(-0.5 * cost(lattice, path)) for path in paths(lattice)])
        texts = [said(lattice, path) for path in paths(lattice)]
        times = np.array([sum(text[n : n + len(term)] == term for n in range(len(text))) for text in texts])
        scores = [hit.score for hit in hits if (hit.id, hit.term) == (id, " ".join(term))]
        if 1 not in scores:  # Two occurrences on one path may overlap, and no score passes 1.
            assert sum(scores) == approx(chances @ times / chances.sum(), abs=1e-3)
            count += bool(scores)
    assert count > 100


def test_timing_variants_are_one_hit_and_repeats_are_two(tmp_path):
    arcs = [
        (source, target, "No", 0, cost)
        for source, target, cost in ((0, 1, 0), (0, 2, 1), (1, 3, 0), (2, 3, 0))
    ]
    build([0, 30, 33, 60], arcs, offset=100.0).save(tmp_path / "a.lat")
    assert search_lattices(tmp_path / "a.lat", ["no!", "NO no"]) == [
        ("a", "no!", 100, 100.3, 1),
        ("a", "no!", 100.3, 100.6, 1),
        ("a", "NO no", 100, 100.6, 1),
    ]
    for wrong in ({"terms": " "}, {"terms": "no", "threshold": 2}):
        with pytest.raises(OptionError):
            search_lattices(tmp_path / "a.lat", **wrong)


def test_the_index_is_built_once_and_follows_the_files(tmp_path, monkeypatch, caplog):
    for number in range(50):
        lat.write_stages(tmp_path / "out", f"u{number}", [speech()])
    (tmp_path / "out" / "u2" / "1-word.lat").write_bytes(b"oops")
    assert len(search_lattices(tmp_path / "out", "beach")) == 49
    opened, load = [], lat.Lattice.load
    monkeypatch.setattr(lat.Lattice, "load", lambda path: opened.append(path) or load(path))
    assert len(search_lattices(tmp_path / "out", "speech")) == 49 and not opened
    assert [record.message[:3] for record in caplog.records if record.levelname == "ERROR"] == ["u2:"] * 2
    lat.write_stages(tmp_path / "out", "u9", [speech().select([0, 2, 5])])
    assert len(search_lattices(tmp_path / "out", "beach")) == 48 and 0 < len(opened) < 25
    opened.clear()
    lat.write_stages(tmp_path / "out", "first", [speech()])
    assert len(search_lattices(tmp_path / "out", "beach")) == 49 and 0 < len(opened) < 25


def write_choices(path, *choices):
    """A lattice with a path for each text, which has this probability and takes one second."""
    arcs, frames = [], [0]
    last = 1 + sum(len(text.split()) - 1 for text, _ in choices)
    for text, chance in choices:
        words = text.split()
        states = [0, *range(len(frames), len(frames) + len(words) - 1), last]
        frames += [50] * (len(words) - 1)
        arcs += [(*states[n : n + 2], word, 0, -np.log(chance) * (n == 0)) for n, word in enumerate(words)]
    build([*frames, 100], sorted(arcs)).save(path)
    return path


@pytest.mark.parametrize(
    ("choices", "terms", "score"),
    [
        (
            [("twenty five", 0.5), ("twenty-five", 0.3), ("plenty", 0.2)],
            ["25", "twenty-five", "Twenty five"],
            0.8,
        ),
        ([("one hundred", 0.4), ("a hundred", 0.3), ("hungry", 0.3)], ["100"], 0.7),
        ([("third floor", 0.9), ("bird floor", 0.1)], ["3rd floor"], 0.9),
        ([("five dollars", 0.6), ("five collars", 0.4)], ["$5"], 0.6),
        ([("g p t four", 0.5), ("g. p. t. four", 0.25), ("four", 0.25)], ["GPT-4", "GPT4"], 0.75),
        ([("n h s", 0.6), ("any chess", 0.4)], ["NHS"], 0.6),
        ([("email", 0.6), ("e mail", 0.1), ("female", 0.3)], ["e-mail"], 0.7),
    ],
)
def test_a_term_is_found_in_all_its_readings(tmp_path, choices, terms, score):
    hits = search_lattices(write_choices(tmp_path / "a.lat", *choices), terms)
    assert [(hit.term, hit.score) for hit in hits] == [(term, approx(score, abs=1e-4)) for term in terms]


def test_a_search_without_a_hit_says_so(tmp_path, caplog):
    caplog.set_level("INFO", "decoder")
    path = write_choices(tmp_path / "a.lat", ("full speed", 0.98), ("half speed", 0.02))
    (tmp_path / "terms").write_text("half speed /1e-20/\nspeed full\n")
    assert not CliRunner().invoke(command, ["search", str(path), "--terms", str(tmp_path / "terms")]).stdout
    assert caplog.messages == [
        "No hit for half speed; its best score under the threshold of 0.07 is 0.02, in a at 0 s",
        "No hit for speed full, at any threshold",
    ]


def test_an_unknown_word_is_found_by_its_sound(tmp_path):
    def phones(text):
        names = [name if name == "SIL" else f"{name}_i" for name in text.split()]
        return build(
            6 * np.arange(len(names) + 1),
            [(n, n + 1, name, 1, 0) for n, name in enumerate(names)],
            stage="phone",
        )

    (lexicon := tmp_path / "lexicon").write_text("KALDINSKY K AA1 L D IH1 N S K IY0\nNICE N AY1 S\n")
    for id, text in {
        "exact": "SIL N AY S SIL K AA L D IH N S K IY SIL",
        "near": "K AA L T IH N S K IY",
        "other": "K IY S N IH D L AA K AA L D",
        "other2": "IH N S K IY",
    }.items():
        stages = [replace(phones(text), offset=5.0), speech(offset=5.0)]
        lat.write_stages(tmp_path / "out", id, stages, lexicon=str(lexicon))
    exact, near = search_lattices(tmp_path / "out", "Kaldinsky", threshold=0.3)
    assert exact[:4] == ("exact", "Kaldinsky", 5.3, 5.84) and near.id == "near" and near.score < exact.score
    assert search_lattices(tmp_path / "out", "nice Kaldinsky", threshold=0.9)[0][2:4] == (5.06, 5.84)
    (lm := tmp_path / "lm.arpa").write_text(
        "\\data\\\nngram 1=3\n\\1-grams:\n-9 <s>\n-1 </s>\n-1 KALDINSKY\n\\end\\\n"
    )
    lat.write_stages(
        tmp_path / "known", "a", [phones("K AA L D IH N S K IY"), speech()], lexicon=str(lexicon), lm=str(lm)
    )
    assert search_lattices(tmp_path / "known", "Kaldinsky") == []
    lm.unlink()
    assert len(search_lattices(tmp_path / "known", "Kaldinsky")) == 1


def test_phones_are_aligned_at_the_least_cost():
    random = np.random.default_rng(0)
    for _ in range(30):
        costs = random.integers(0, 9, (random.integers(1, 4), 12)).astype(np.uint8)
        table = np.full((len(costs), 13), 10**6)
        for step in range(12):
            table[:, step + 1] = costs[:, step] + np.minimum(table[:, step], [0, *table[:-1, step]])
        totals, starts = np.empty((2, 12), np.int32)
        spotting._align(costs, 10, np.empty((2, len(costs)), np.int32), totals, starts)
        assert totals.tolist() == np.minimum(table[-1, 1:], 11).tolist()
