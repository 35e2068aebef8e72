"""The words that a `prompt` asks to be boosted."""

from decoder._base.text import fold
from decoder.lexicon.additions import labels_of
from decoder.recognition.engine import Engine
from decoder.server.limits import PROMPT_WORDS, WORD_CHARACTERS
from decoder.spoken.characters import trimmed
from decoder.spoken.prose import split_sentences

_BOOST = 3.0
_SHORT = 4  # A prompt may be any text, and to boost plain words of so few letters only puts them in.


def prompted(engine: Engine, prompt: str) -> Engine:
    """The engine with the prompt's last words boosted, and added if they are new.

    They are written as the prompt has them, but for the capital with which a known word begins a sentence.
    """
    sentences = [[trimmed(word) for word in own.split()] for own in split_sentences(" ".join(prompt.split()))]
    known = labels_of(engine.pipeline.stages[-1].symbols, (own[0] for own in sentences if own))
    words: dict[str, str] = {}
    for sentence in sentences:
        for place, word in enumerate(sentence):
            if not place and word[1:] == word[1:].lower() and fold(word) in known:
                word = word.lower()
            is_plain = (
                word.isascii()
                and word[1:] == word[1:].lower()
                and (word.islower() or word[:2] in ("I", "I'"))
            )
            is_word = any(map(str.isalpha, word)) and word.isprintable() and len(word) <= WORD_CHARACTERS
            if is_word and not (is_plain and len(word) <= _SHORT):
                words.setdefault(fold(word), word)
    return engine.with_hints(list(words.values())[-PROMPT_WORDS:], _BOOST) if words else engine
