"""The words of a corpus's transcripts, and their pronunciations."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from decoder.corpus.listings.known_texts import text_files
from decoder.corpus.utterance import Utterance
from decoder.errors import DecoderError, InputError, StrPath
from decoder.lexicon import Pronunciation
from decoder.spoken import Dictionary, Script
from decoder.spoken.characters import trimmed
from decoder.spoken.messages import placed, with_phones
from decoder.training.batches import Example

log = logging.getLogger(__name__)

_MOST_LACKING = 0.5  # Of the running words.


class Vocabulary:
    """Reads the transcripts as people write them. `lexicon` is the file that errors name."""

    def __init__(
        self, utterances: Sequence[Utterance], listed: Sequence[Pronunciation], lexicon: Path
    ) -> None:
        self.dictionary = dictionary = Dictionary(listed)
        scripts = [(u, Script.of(u.text, dictionary)) for u in utterances if u.text is not None]
        self.examples = [Example(utterance, tuple(script.usual_words())) for utterance, script in scripts]
        counts = Counter(word for example in self.examples for word in example.words)
        if not counts:
            raise DecoderError(
                "the corpus has no transcripts; give a listing, or a .lab file beside each recording"
            )
        in_case = str.upper if all(entry.word == entry.word.upper() for entry in listed) else str.lower
        self.sounds = {
            word: dictionary.find(word)
            or [e._replace(word=in_case(trimmed(word))) for e in dictionary.sounds(word)]
            for word in dict.fromkeys(word for _, script in scripts for word in script.vocabulary())
        }
        """The pronunciations of every word that might be said, under its spelling in the model."""
        self.missing = Counter[str]()
        """How often each word that the lexicon lacks occurs."""
        for word, count in counts.items():
            if not dictionary.find(word):
                self.missing[trimmed(word) if self.sounds[word] else word] += count
        self._unpronounceable = {word: u for u, script in scripts for word in script.unpronounceable}
        share = self.missing.total() / counts.total()
        if share == 1:
            raise InputError(
                lexicon, "has none of the words of the transcripts; give a lexicon for this corpus"
            )
        if share > _MOST_LACKING:
            common = ", ".join(word for word, _ in self.missing.most_common(5))
            raise InputError(lexicon, f"lacks {share:.0%} of the words spoken, such as {common}; add them")

    def sentences(self) -> Iterable[list[str]]:
        """The transcripts in their usual readings, spelled as in the model."""
        spelled = {word: ways[0].word if ways else "<unk>" for word, ways in self.sounds.items()}
        return ([spelled[word] for word in example.words] for example in self.examples)

    def report(self, inputs: Iterable[StrPath], encoding: str | None, listing: Path) -> None:
        """Warn of the `missing` words, which are in `listing`. The corpus was read from `inputs`."""
        guesses = (ways[0] for word, ways in self.sounds.items() if ways and not self.dictionary.find(word))
        if guessed := list(dict.fromkeys(guesses)):
            some = with_phones(guessed)
            log.warning(
                "the lexicon lacks %d words, which are pronounced by rule: %s; see %s",
                len(guessed),
                some,
                listing,
            )
        if lacking := self._unpronounceable:
            where = placed(list(lacking), text_files(inputs, lacking.values()), encoding)
            log.warning(
                "%d of the words cannot be pronounced, and are trained as noise: %s; see %s",
                len(lacking),
                where,
                listing,
            )
