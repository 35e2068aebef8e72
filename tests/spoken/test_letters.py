import random

import pytest

from decoder.lexicon import Pronunciation
from decoder.spoken import Dictionary
from decoder.spoken.letters import LetterToSound

SYLLABLES = {
    "ка": "K A",
    "ки": "CH I",
    "ша": "SH A",
    "ксо": "K S O",
    "ю": "Y U",
    "ть": "T",
    "ой": "O Y",
    "о": "O",
}


def invented(seed, count):
    """A language in which a letter may have no phone or two, and may depend on the next one."""
    draw = random.Random(seed)
    words = (draw.choices(list(SYLLABLES), k=draw.randint(3, 6)) for _ in range(count))
    return [Pronunciation("".join(w), tuple(" ".join(map(SYLLABLES.get, w)).split())) for w in words]


def test_the_rules_of_any_language_are_learned():
    known = invented(0, 400)
    rules = LetterToSound(lambda: known)
    new = set(invented(1, 60)) - set(known)
    assert len(new) > 40
    for word, phones, _ in new:
        ways = rules.pronounce(word.upper(), 3)
        assert ways[0].phones == phones
        assert len({way.phones for way in ways}) == len(ways)
        assert 0.5 < ways[0].probability <= sum(way.probability for way in ways) < 1.0001
    assert rules.pronounce("ка\u0301-ша")[0].phones == ("K", "A", "SH", "A")
    assert rules.pronounce("каша7") == rules.pronounce("latin") == rules.pronounce("...") == []


def test_korean_syllables_are_taken_apart():
    known = {"가": "k a", "고": "k o", "나": "n a", "누": "n u", "간": "k a n", "구": "k u", "군": "k u n"}
    rules = LetterToSound(lambda: [Pronunciation(word, tuple(p.split())) for word, p in known.items()])
    assert rules.pronounce("논")[0].phones == ("n", "o", "n")


def test_nothing_is_trained_until_a_word_needs_it_and_then_only_once(monkeypatch, tmp_path):
    monkeypatch.setenv("DECODER_CACHE", str(tmp_path))
    known = invented(0, 50)
    assert Dictionary(known).pronounce(known[0].word + "!")
    assert not list(tmp_path.iterdir())
    first = Dictionary(known).pronounce("каша")
    monkeypatch.setattr("decoder.spoken.letters._train", None)
    assert Dictionary(known).pronounce("каша") == first != []


@pytest.mark.parametrize(
    "lexicon", [[], [Pronunciation("a", tuple("abcdefghij"))], [Pronunciation("<a>", ("x",))]]
)
def test_a_lexicon_that_teaches_nothing_gives_no_guess(lexicon):
    assert Dictionary(lexicon).guess("aa") == []
