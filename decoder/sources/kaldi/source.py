"""A Vosk model or a Kaldi experiment as a source: its scorer, and its graph or its recovered machines."""

import logging
import re
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np

from decoder._base import store
from decoder._base.cache import cached, code_digest, digest, file_digest
from decoder._base.text import MAX_SETTINGS, read_text
from decoder.acoustic import HmmSet
from decoder.acoustic.alphabet import BETWEEN
from decoder.alignment.pronouncers import HmmPronouncer, Pronouncer
from decoder.cascades.base import DecodingCascade
from decoder.cascades.settings import Settings
from decoder.errors import InputError, OptionError
from decoder.sources.folder import ModelFolder
from decoder.sources.kaldi.acoustics import Acoustics
from decoder.sources.kaldi.graphs import GraphCascade
from decoder.sources.kaldi.layout import find_layout
from decoder.sources.kaldi.phones import read_phones
from decoder.sources.kaldi.recovery import Recovered, recover_language, recover_lexicon
from decoder.sources.kaldi.rescoring import read_rescoring
from decoder.sources.kaldi.scorer import KaldiScorer
from decoder.sources.kaldi.tree import read_tree
from decoder.sources.kaldi.tying import Tying, hmm_set, tying_of_contexts, tying_of_tree
from decoder.sources.options import LoadOptions
from decoder.sources.source import Deferred, DeferredLanguage, DeferredLexicon, HmmSource, Rescoring
from decoder.spoken import Dictionary

log = logging.getLogger(__name__)

_GMM_LOOP_SCALE = 0.1
_NEEDS = {
    "tree": "other orders, alignment, --lm, --grammar and --words",
    "lexicon": "other orders, alignment, --lm, --grammar and --words, unless you give --lexicon",
    "language model": "other orders and --words, unless you give --lm or --grammar",
}


class KaldiSource(HmmSource):
    """The order `integrated` is the model's own HCLG.fst, if it has one and no part of it is replaced."""

    def __init__(self, folder: ModelFolder, options: LoadOptions) -> None:
        self.name, self._digest = options.model, cache(file_digest)
        self._acoustics = acoustics = Acoustics(find_layout(folder.path))
        self._layout = layout = acoustics.layout
        self._phones = read_phones(
            acoustics.transitions.topologies,
            layout.table("phones.txt"),
            layout.table("word_boundary.int"),
            acoustics.description,
        )
        self._hclg, self._hcl = layout.in_graph("HCLG.fst"), layout.in_graph("HCLr.fst")
        self._tree, self._words = layout.beside_model("tree"), layout.table("words.txt")
        self._check_graphs()
        self._grammar = layout.in_graph("Gr.fst") if self._hcl else layout.in_lang("G.fst")
        self._rescore = layout.folder / "rescore" if (layout.folder / "rescore/G.carpa").exists() else None
        if self._rescore and not self._grammar:
            self._grammar = self._rescore / "G.fst"
        self._spelled = self._hcl or layout.in_lang("L.fst") or layout.table("align_lexicon.int")
        if self._spelled:
            self.lexicon = Deferred(
                lambda: self._recovered.pronunciations(self._phones), lambda: self._lexicon_key
            )
        if grammar := self._grammar:
            self.language = Deferred(
                partial(recover_language, grammar, self._words), partial(self._key, grammar, self._words)
            )
        replacements = (
            options.lexicon,
            options.lm,
            options.lm_text,
            options.grammar,
            options.words,
            *folder.files.values(),
        )
        is_whole = self._hclg and all(part is None for part in replacements) and not any(options.additions)
        self.defaults = self._settings("integrated" if is_whole else "lazy")
        self.endpoints = acoustics.decoding.endpoints
        self.for_grammars = {"order": "integrated", "beam": max(30, self.defaults.beam)}
        if unused := self._unused():
            _warn_once(f"{self.name}: {unused} not used, so Vosk may make fewer errors")

    def scorer(self, settings: Settings) -> KaldiScorer:
        return self._acoustics.scorer(settings, self._pauses)

    def cascade(
        self, lexicon: DeferredLexicon | None, language: DeferredLanguage | None, settings: Settings
    ) -> DecodingCascade:
        rebuilt = partial(self._rebuilt, lexicon, language, settings)
        is_own = lexicon is self.lexicon and language is self.language
        order = settings.order.strip().lower()
        is_whole = order in ("integrated", "og") or (order == "lazy" and self._lacking(lexicon, language))
        if not (self._hclg and is_own and is_whole):
            return rebuilt()
        if self._phones.places is None:
            _warn_once(f"{self.name} has no word_boundary.int, so the times of words are only approximate")
        return GraphCascade(
            self._hclg, self._words, self._acoustics.transitions, self._phones, self._pauses, rebuilt
        )

    def rescoring(self) -> Rescoring | None:
        graph = self._hclg or self._grammar
        return read_rescoring(self._rescore, self._words, graph) if self._rescore and graph else None

    def pronouncer(self, lexicon: DeferredLexicon | None, settings: Settings) -> Pronouncer:
        self._require(lexicon, True)
        if lexicon and lexicon is self.lexicon:  # It may have a million pronunciations.
            return HmmPronouncer(self.hmms, Dictionary.cached(lexicon.read, lexicon.digest()), settings)
        return super().pronouncer(lexicon, settings)

    def describe(self) -> dict[str, str]:
        graphs = [path.name for path in (self._hclg, self._spelled, self._grammar) if path]
        other = "a model of the Montreal Forced Aligner" if self._layout.description else "a Kaldi experiment"
        facts = {
            "kind": "a Vosk model" if self._layout.is_vosk else other,
            **self._acoustics.describe(),
            "phones": f"{len(self._phones.names)}" + ("" if self._phones.are_named else ", named by number"),
            "graphs": ", ".join(graphs) or "none",
            "rescored with": "rescore/G.carpa" if self._rescore else "",
            "not used": self._unused().rpartition(" ")[0],
            "lacks": self._lacking(self.lexicon, self.language),
        }
        return {heading: fact for heading, fact in facts.items() if fact}

    @cached_property
    def hmms(self) -> HmmSet:  # type: ignore[override]
        transitions, scale = self._acoustics.transitions, self._recovered.loop_scale if self._hcl else None
        scale = (1.0 if transitions.is_chain else _GMM_LOOP_SCALE) if scale is None else scale
        key = digest(self._key(self._tree), self._hcl and self._lexicon_key)
        stored = cached("tying", key, self._tying)
        return hmm_set(Tying(**stored.arrays), transitions, self._phones, self._pauses, scale)

    def _tying(self) -> store.Stored:
        transitions = self._acoustics.transitions
        tying = self._tree and tying_of_tree(read_tree(self._tree), transitions)
        if self._tree and not tying and not self._hcl:
            raise InputError(self._tree, "is not the tree of final.mdl; take both from one experiment")
        tying = tying or tying_of_contexts(self._recovered.contexts, transitions, self._phones)
        return store.Stored("", 1, {}, tying._asdict())

    def _rebuilt(
        self, lexicon: DeferredLexicon | None, language: DeferredLanguage | None, settings: Settings
    ) -> DecodingCascade:
        self._require(lexicon, language)
        return super().cascade(lexicon, language, settings)

    def _require(self, lexicon: object, language: object) -> None:
        if self._layout.description and not lexicon:
            remedy = "give --lexicon the .dict file that was published for it, or that it was trained with"
            raise OptionError(f"{self.name} holds no dictionary; {remedy}")
        if lacking := self._lacking(lexicon, language):
            raise OptionError(
                f"{self.name} has {'only a finished HCLG.fst, and ' * bool(self._hclg)}{lacking}"
            )

    def _lacking(self, lexicon: object, language: object) -> str:
        parts = zip(_NEEDS.items(), (self._tree or self._hcl, lexicon, language), strict=True)
        return next(
            (f"no {name}, which is needed for {uses}" for (name, uses), part in parts if not part), ""
        )

    def _settings(self, order: str) -> Settings:
        acoustics = self._acoustics
        settings = replace(acoustics.decoding.settings, order=order, adapt=acoustics.is_speaker_adapted)
        found = self._recovered.spellings if self._has_lexicon_graph else None
        pause, word = (found.silence_cost, found.word_cost) if found else (0.0, np.log(2))
        return replace(
            settings,
            speaker_mean=True,
            silence_cost=np.clip(pause, 0, 100),
            word_penalty=np.clip(word, -100, 100),
        )

    def _check_graphs(self) -> None:
        layout, densities = self._layout, self._acoustics.transitions.num_densities
        if layout.is_vosk and not (self._hclg or self._hcl):
            raise InputError(
                layout.graph or layout.folder, "has no HCLG.fst and no HCLr.fst; copy the model again"
            )
        if self._hcl and not layout.in_graph("Gr.fst"):
            raise InputError(
                self._hcl.with_name("Gr.fst"), "no such file, and HCLr.fst needs it; copy the model again"
            )
        path = layout.in_graph("num_pdfs")
        if path and read_text(path, limit=MAX_SETTINGS).split() != [str(densities)]:
            problem = f"was built for another model than {layout.model}, which has {densities:,} densities"
            raise InputError(path.parent, f"{problem}; give the graph that was built for it")

    def _unused(self) -> str:
        idle = ["rescore"] * (not self._rescore) + ["rnnlm"]
        names = [f"{name}/" for name in idle if (self._layout.folder / name).is_dir()]
        return " and ".join(names) + ("", " is", " are")[len(names)]

    @cached_property
    def _pauses(self) -> list[int]:
        """Kaldi's numbers of the silence, and then of the noises."""
        places, known = self._phones.places, self._acoustics.transitions.topologies
        if self._has_lexicon_graph:
            silence = [self._recovered.spellings.silence]
        elif description := self._acoustics.description:
            names, numbers = self._phones.names, self._phones.numbers()[:, BETWEEN].tolist()
            silence = [numbers[names.index(name)] for name in description.pauses if name in names]
        else:
            silence = self._listed_phones("optional_silence.int")
        if places is not None:
            others = np.flatnonzero(places == BETWEEN).tolist()
        else:
            others = self._listed_phones("silence.csl", self._acoustics.decoding.silence_phones)
        return [phone for phone in silence + others if phone in known] or [min(known)]

    def _listed_phones(self, name: str, otherwise: str = "") -> list[int]:
        path = self._layout.table(name)
        listed = read_text(path, limit=MAX_SETTINGS) if path else otherwise
        return list(map(int, re.findall("[0-9]{1,9}", listed)))

    @property
    def _has_lexicon_graph(self) -> bool:
        """A graph holds the costs of pauses and words. A list has none, so it is read only for its words."""
        return self._spelled is not None and self._spelled.suffix == ".fst"

    @cached_property
    def _recovered(self) -> Recovered:
        assert self._spelled
        grammar = self._grammar if self._hcl else None
        return recover_lexicon(
            self._spelled, grammar, self._words, self._acoustics.transitions, self._lexicon_key
        )

    @cached_property
    def _lexicon_key(self) -> str:
        files = (
            self._spelled,
            self._hcl and self._grammar,
            self._words,
            self._layout.in_graph("disambig_tid.int"),
        )
        return digest(self._key(*files), self._phones.names, self._phones.bases)

    def _key(self, *paths: Path | None) -> str:
        files = (path and self._digest(path) for path in paths)
        return digest(self._acoustics.model_digest, code_digest(__name__), *files)


@cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)
