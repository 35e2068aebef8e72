"""A user's own written model."""

import gzip
import random

import numpy as np
import pytest

from decoder import DecoderError, OptionError
from decoder.training import train_written
from decoder.training.written.examples import EITHER, Reader
from decoder.written import Writer
from decoder.written.labels import Mark, Role
from decoder.written.model import EDGE, WrittenModel, ending_of
from tests.conftest import ROOT, package


def german(chance):
    who, what = chance.choice(["Anna", "der Hund", "die NASA"]), chance.choice(["Brot", "Wasser", "ein iPad"])
    text = chance.choice([f"{who} hat {what}.", f"wo hat {who} {what}?", f"er sagt, dass {who} {what} will."])
    return text[0].upper() + text[1:]


def test_another_language(tmp_path, monkeypatch):
    """The run is stopped once on the way, and the network in numpy must agree with PyTorch's."""
    torch, network = package("torch"), package("decoder.training.written.network")
    chance, out, taggers = random.Random(0), tmp_path / "de.written", []
    (text := tmp_path / "de.txt").write_text("\n".join(german(chance) for _ in range(3000)))
    monkeypatch.setattr("decoder.training.written.batches.WORDS", 640)
    monkeypatch.setattr(network, "_STEPS_BETWEEN_SAVES", 10)
    loss = network.WordTagger.loss

    def watched(tagger, batch):
        taggers.append(tagger)
        if len(taggers) == 12:
            raise KeyboardInterrupt
        return loss(tagger, batch)

    monkeypatch.setattr(network.WordTagger, "loss", watched)
    with pytest.raises(KeyboardInterrupt):
        train_written(text, out, fillers=["äh"])
    train_written(text, out, fillers=["äh"])
    assert len(taggers) == 12 + 60 - 10
    assert sorted(tmp_path.iterdir()) == [text, out]
    spoken = "er sagt äh dass die nasa ein ipad will wo hat anna brot der hund hat wasser"
    assert (
        Writer.load(out).write(spoken)
        == "Er sagt, dass die NASA ein iPad will. Wo hat Anna Brot? Der Hund hat Wasser."
    )
    model, words = WrittenModel(out), spoken.replace("äh", "").split()
    rows = [(EDGE, 0), *((model.numbers[word], ending_of(word)) for word in words)]
    with torch.no_grad():
        expected = taggers[-1](*torch.tensor(rows).T[..., None])[1:, 0, : len(Mark)].log_softmax(1)
    np.testing.assert_allclose(model.scores(words, opens=True, closes=False).marks, expected, atol=0.1)


def test_a_stored_model_keeps_working(tmp_path):
    """Its weights were set by rule, so that each of three characters brings a mark."""
    (path := tmp_path / "m").write_bytes(gzip.decompress((ROOT / "tests/stored/written-1.gz").read_bytes()))
    writer = Writer.load(path)
    assert writer.write("他 说 今天 很 好 你 去 北京 吗") == "他说，今天很好。你去北京吗？"


def labels(text, english):
    reader = Reader(english=english, fillers=["um"], varied=False)
    found = reader.read([text])
    return [(list(reader.forms)[form], mark, role) for form, mark, role, _ in zip(*found, strict=True)]


def test_the_labels_of_a_text():
    assert labels("Um, Mr. Li paid $45; why?", True) == [
        ("Mister", Mark.NONE, Role.WORD),
        ("Li", Mark.NONE, Role.WORD),
        ("paid", Mark.NONE, Role.WORD),
        ("forty", Mark.NONE, Role.MONEY),
        ("five", Mark.NONE, Role.CONTINUES),
        ("dollars", EITHER, Role.CONTINUES),
        ("why", Mark.QUESTION, Role.WORD),
    ]
    assert [row[:2] for row in labels("Oui , où ? 好，去。", False)] == [
        ("Oui", 1),
        ("où", 3),
        ("好", 1),
        ("去", 2),
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [("", "only 0 words"), ("Too short, this.", "only 3 words"), ("no marks here\n" * 500, "no commas")],
)
def test_a_text_that_cannot_teach(tmp_path, text, problem):
    package("torch")
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(DecoderError, match=problem):
        train_written(tmp_path, tmp_path / "m")
    with pytest.raises(OptionError, match="one of the texts"):
        train_written(tmp_path, tmp_path / "a.txt")
