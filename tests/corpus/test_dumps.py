"""What `--lattices` writes of a staged run, against the full lattices and the generic join."""

import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from decoder import Recognizer
from decoder.cli.lattice import command
from decoder.fst import Machine, compose, project
from decoder.lattice import best_words, read_stages
from decoder.lattice.algorithms.losses import find_losses
from decoder.recognition.dump import Dump, StageWriter
from decoder.recognition.engine import Wanted
from decoder.recognition.loading import Loader
from decoder.sources.options import LoadOptions
from tests.conftest import ROOT
from tests.corpus import fox

TEXTS = {"right": fox.WORDS.upper(), "wrong": "the quick brown box jumps over zebra the dog dogs"}
TEXTS["long"] = " ".join([fox.WORDS, TEXTS["wrong"]] * 7)


@pytest.fixture(scope="module")
def dumps(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dumps")
    long = fox.save(folder / "long.wav", np.tile(fox.clip(), 14))
    (folder / "wav.scp").write_text(f"right {fox.CLIP}\nwrong {fox.CLIP}\nlong {long}\n")
    (folder / "text").write_text("".join(f"{id} {text}\n" for id, text in TEXTS.items()))
    staged = (
        "transcribe",
        folder,
        *fox.MODEL,
        "--order",
        "staged",
        "--beam",
        20,
        "--set",
        "stage_beam=16",
        "--lattices",
    )
    return folder, cli(*staged, folder / "brief"), cli(*staged, folder / "full", "--lattice-detail", "full")


def size(folder):
    return sum(file.stat().st_size for file in folder.rglob("*.lat"))


def test_brief_lattices_are_smaller_and_lose_the_same_words(dumps):
    folder, brief, full = dumps
    assert brief.stdout == full.stdout and size(folder / "brief") < size(folder / "full")
    for id, text in TEXTS.items():
        small, whole = (read_stages(folder / detail / id) for detail in ("brief", "full"))
        one, other = (find_losses(s.lattices(), text.split(), s.pronunciations) for s in (small, whole))
        assert one[:2] == other[:2] and (set(one.fates) == {"correct"}) == (id == "right")
        assert f"{id} {best_words(small.lattices()[-1]).text}\n" in brief.stdout
    for stage in ("triphone", "phone", "word"):
        runs = (["oracle", str(folder / detail), "--stage", stage, "--json"] for detail in ("brief", "full"))
        one, other = (map(json.loads, CliRunner().invoke(command, run).stdout.splitlines()) for run in runs)
        errors = [(a["oracle_errors"], b["oracle_errors"]) for a, b in zip(one, other, strict=True)]
        assert len(errors) == 3 and all(a == b for a, b in errors)


def test_a_full_dump_tells_its_size(dumps):
    folder, brief, full = dumps
    told = float(re.search(r"an hour, ([\d.]+) MB in all", full.stderr)[1])
    assert (
        told == pytest.approx(size(folder / "full") / 1e6, rel=0.3, abs=0.06)
        and "an hour" not in brief.stderr
    )


def test_stages_are_chosen_by_name(cli, tmp_path):
    arguments = "transcribe", *fox.MODEL, "--lattices", tmp_path, "--stages"
    cli(*arguments, "rescored", "phone", fox.CLIP, "--order", "staged")
    assert [file.name for file in read_stages(tmp_path / "hello").files] == ["1-phone.lat", "2-rescored.lat"]
    assert "choose from word" in cli(*arguments, "phone", fox.CLIP, status=2).stderr


def test_a_stage_holds_a_sentence_if_the_generic_join_finds_it():
    recognizer = Recognizer.load(**fox.FILES, order="staged", beam=25, stage_beam=25)
    lattices = recognizer.transcribe(fox.CLIP, lattices=True).lattices
    _, C, D, _ = recognizer._engine.pipeline.machines()
    verdicts = set()
    for text in (fox.WORDS, fox.WORDS.replace("fox", "box"), fox.WORDS + "s", "the dog", fox.WORDS[4:]):
        said = text.split()
        labels, states = [D.output_symbols.index(word) for word in said], np.arange(len(said))
        readings = Machine.from_arcs(
            states, states + 1, labels, labels, 0 * states, [np.inf] * len(said) + [0]
        )
        matches = find_losses(
            lattices, said, recognizer._engine.pipeline.vocabulary.pronunciations(said)
        ).matches
        for place, machine in ((1, D), (0, C)):
            readings = project(compose(machine, readings))
            holds = bool(np.isfinite(compose(lattices[place].machine(), readings).finals).any())
            assert holds == (matches[place].errors == 0), (text, place)
            verdicts.add(holds)
    assert verdicts == {True, False}


def test_a_ctc_model_without_a_lexicon_has_its_tokens_for_phones(tmp_path):
    (tmp_path / "tokens.txt").write_text("<blank>\n|\na\nb\n")
    np.save(tmp_path / "one.npy", np.log(np.eye(4)[[0, 2, 3, 0, 1, 3, 2, 0]] * 0.96 + 0.01))
    engine = Recognizer.load(tokens=tmp_path / "tokens.txt", order="staged")._engine
    with StageWriter(engine, Dump(tmp_path / "out"), "ab bb") as writer:
        writer.add(*engine.transcribe(tmp_path / "one.npy", Wanted(lattices=True)))
        writer.write("one")
    done = CliRunner().invoke(command, ["oracle", str(tmp_path / "out"), "--stage", "phone", "--json"])
    assert [json.loads(done.stdout)[key] for key in ("words", "errors", "oracle_errors")] == [4, 1, 0]


def test_a_models_beam_for_a_stage_moves_with_the_users_beam(tmp_path):
    text = (ROOT / "models" / "en-us" / "model.toml").read_text()
    (tmp_path / "model.toml").write_text(f"{text}\n[settings.stages.triphone]\nbeam = 14\n")
    for given, beam in (({}, 14), ({"beam": 20}, 22), ({"beam": 20, "stages": {"triphone": {"beam": 9}}}, 9)):
        assert (
            Loader(LoadOptions(model=tmp_path, settings=given)).settings().stages["triphone"]["beam"] == beam
        )
