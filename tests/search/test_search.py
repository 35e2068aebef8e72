"""Pruning, running out of room, and what happens when no path is complete."""

import logging

import numpy as np
import pytest

from decoder import LimitError, OptionError, Settings
from decoder._base.wording import concerning
from decoder.cascades.hmm import HmmCascade
from decoder.cascades.settings import of_stage
from decoder.errors import DecoderError
from decoder.fst import Machine
from decoder.language import phrase_grammar
from decoder.lattice import best_words, nbest
from decoder.search import frame_join, frontier
from decoder.search.graph import pack
from decoder.search.orders import parse_order, written
from decoder.search.pipeline import Pipeline
from tests.search.toy import LEXICON, Toy


def hypotheses(lattice):
    return [(h.text, pytest.approx(h.cost, abs=1e-2)) for h in nbest(lattice, 20)]


def test_frames_may_come_in_any_pieces():
    toy = Toy(5, frames=60)
    pipeline = toy.pipeline(beam=8, lattice_beam=3)
    whole = pipeline.decode(lambda: [toy.scores]).last
    search = pipeline.start()
    for piece in np.split(toy.scores, [0, 1, 2, 30, 30, 47]):
        search.advance(piece)
        pieces = pipeline.finish(search).last
    for name in ("frames", "sources", "targets", "labels", "acoustic", "graph"):
        assert np.array_equal(getattr(whole, name), getattr(pieces, name))


@pytest.mark.parametrize("order", ["lazy", "integrated"])
@pytest.mark.parametrize("beam", [1, 8])
def test_a_guess_is_the_best_path_of_the_lattice(order, beam):
    toy = Toy(5, frames=150)
    pipeline = toy.pipeline(order=order, beam=beam, lattice_beam=3)
    search = pipeline.start(small=True)
    for piece in np.array_split(toy.scores, 40):
        search.advance(piece)
        path, guess = pipeline.finish(search, alternatives=False).last, search.join.guess()
        spans = zip(path.labels, path.frames[path.sources], path.frames[path.targets], strict=True)
        assert guess.spans == [list(span) for span in spans if span[0]]
        assert (guess.cost, guess.partial) == (pytest.approx(path.costs.sum(), abs=1e-2), path.partial)


@pytest.mark.parametrize("order", ["lazy", "staged"])
def test_growing_and_collecting_the_work_space_loses_nothing(order, monkeypatch):
    toy = Toy(6, frames=200)
    pipeline = toy.pipeline(order=order, beam=12, stage_beam=5, lattice_beam=3)
    roomy = pipeline.decode(lambda: [toy.scores]).last
    empty, lists = frontier.Frontier.empty, frame_join._Lists.empty
    first = {"front": True, "lists": True}

    def cramped(beams, *, num_tokens, num_nodes):
        small = num_tokens in (1 << 12, 1 << 14) and first["front"]
        first["front"] = num_tokens != 1 << 14 and first["front"]
        return empty(beams, num_tokens=4 if small else num_tokens, num_nodes=8 if small else num_nodes)

    monkeypatch.setattr(frontier.Frontier, "empty", cramped)
    monkeypatch.setattr(
        frame_join._Lists, "empty", lambda n, arcs: lists(n, 2 if first.pop("lists", 0) else arcs)
    )
    assert [(h.text, h.cost) for h in nbest(pipeline.decode(lambda: [toy.scores]).last, 20)] == hypotheses(
        roomy
    )


@pytest.mark.parametrize("setting", [{"max_active": 60}, {"beam": 9}, {"history_beam": 0}])
def test_each_kind_of_pruning_saves_work_and_never_gains(setting):
    toy = Toy(7, frames=100)

    def run(**changes):
        pipeline = toy.pipeline(lattice_beam=0, **changes)
        search = pipeline.start()
        search.advance(toy.scores)
        lattice = pipeline.finish(search).last
        assert not lattice.partial
        return search.join.finish().work / 100, best_words(lattice).cost

    (all_tokens, least), (live, cost) = run(), run(**setting)
    assert live < 0.8 * all_tokens
    assert live <= 1.3 * setting.get("max_active", np.inf)
    assert least - 1e-3 <= cost < 1.2 * least


def test_a_dense_lattice_is_narrowed():
    toy = Toy(8, frames=100)
    lattice = toy.decode(lattice_beam=10, max_density=500)[-1]
    assert lattice.fault() is None
    assert 100 < lattice.density <= 500
    assert best_words(lattice).cost == pytest.approx(
        best_words(toy.decode(lattice_beam=0)[-1]).cost, abs=1e-2
    )


@pytest.mark.parametrize("order", ["integrated", "lazy", "staged"])
@pytest.mark.parametrize("length", [0, 1, 7])
def test_audio_too_short_for_the_grammar_is_partial(order, length):
    toy = Toy(9, frames=length)
    settings = toy.settings.changed({"order": order})
    cascade = HmmCascade(toy.hmms, lambda: LEXICON, lambda: phrase_grammar(["ab ab ab"]), settings)
    last = Pipeline(cascade, settings, 100).decode(lambda: [toy.scores]).last
    assert last.partial
    assert last.fault() is None
    assert last.frames[-1] == length
    assert "ab ab".startswith(best_words(last).text)


def test_a_stage_that_prunes_everything_away_is_retried_and_says_so(caplog):
    toy = Toy(10, frames=12)
    outcomes = []
    for beam in np.geomspace(0.5, 30, 12):
        settings = toy.settings.changed({"order": "staged", "stage_beam": beam})
        cascade = HmmCascade(toy.hmms, lambda: LEXICON, lambda: phrase_grammar(["cab a cab"]), settings)
        caplog.clear()
        with caplog.at_level(logging.WARNING), concerning("call-7"):
            last = Pipeline(cascade, settings, 100).decode(lambda: [toy.scores]).last
        assert all(message.startswith("call-7: ") for message in caplog.messages)
        outcomes.append(("retrying with wider beams" in caplog.text, last.partial))
    assert (True, False) in outcomes
    assert outcomes[-1] == (False, False)
    assert (False, True) not in outcomes


def test_a_block_that_is_too_large_is_refused_with_its_size():
    with pytest.raises(LimitError, match=r"A\(C\(DM\)\) is too large.*about [\d,]+ arcs.*--order lazy"):
        Toy(0).pipeline(order="integrated", max_arcs=100)
    with pytest.raises(LimitError, match=r"\(AC\)D is too large.*passed [\d,]+ arcs"):
        Toy(0).pipeline(order="(O((AC)D))M", max_arcs=100)


def test_a_cycle_of_epsilons_is_refused():
    with pytest.raises(DecoderError, match="cycle"):
        pack(Machine.from_arcs([0, 1], [1, 0], [0, 0], [0, 0], [1, 1], [0, 0]), np.zeros(2, int))


@pytest.mark.parametrize(
    ("text", "blocks"),
    [
        ("integrated", ["A(C(DM))"]),
        ("O(ACDM)", ["A(C(DM))"]),
        ("staged", list("ACDM")),
        ("o @ a @ c @ d @ m", list("ACDM")),
        ("(O(ACD))M", ["A(CD)", "M"]),
        ("O((AC)D)M", ["(AC)D", "M"]),
        ("((O∘A))(CD M)", ["A", "C(DM)"]),
    ],
)
def test_orders_are_read(text, blocks):
    assert list(map(written, parse_order(text, "ACDM").blocks)) == blocks


@pytest.mark.parametrize("text", ["", "OACD", "OCADM", "(OACDM", "OACDM)", "O()ACDM", "fast", "(" * 5000])
def test_what_is_no_order_is_refused(text):
    with pytest.raises(OptionError, match="staged"):
        parse_order(text, "ACDM")


@pytest.mark.parametrize(
    "changes",
    [
        {"beam": -1},
        {"beam": float("nan")},
        {"beam": "wide"},
        {"max_active": 2.5},
        {"consensus": 3},
        {"baem": 3},
        {"stages": {"syllable": {}}},
        {"stages": {"phone": {"lm_weight": 1}}},
        {"stages": {"phone": {"beam": 0}}},
        {"stages": 3},
    ],
)
def test_settings_are_checked(changes):
    with pytest.raises(OptionError):
        Settings().changed(changes)


def test_each_stage_has_its_own_beams():
    settings = Settings(beam=9, stage_beam=7, lattice_beam=3, stages={"phone": {"beam": 4}})
    settings = settings.changed({"stages": {"phone": {"lattice_beam": 2}}})
    found = [of_stage(settings, name, last=name == "word") for name in ("triphone", "phone", "word")]
    assert [(each.beam, each.lattice_beam) for each in found] == [(9, 7), (4, 2), (9, 3)]
