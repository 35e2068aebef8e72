import csv
import io
import json
from pathlib import Path

import numba
import pytest
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from decoder import OptionError
from decoder.comparison import compare
from decoder.comparison.meters import Clock, Compiler
from decoder.comparison.plots import plotted
from decoder.comparison.report import save
from decoder.comparison.results import Trial, summarize
from decoder.comparison.run import _expanded, _shares, spread
from decoder.corpus import Utterance

BUILD = {"seconds": 2.0, "peak_mb": 300.0, "stages": [{"name": "word", "graph_states": 5, "graph_arcs": 9}]}


def trial(order, *results):
    return Trial(order, 8.0, BUILD, [{"decode_seconds": 0.0, "peak_mb": 100.0}], list(results))


def result(cost, text="a b", **changes):
    measured = {"decode_seconds": 0.5, "peak_mb": 150.0, "audio_seconds": 2.0, "states": [3], "arcs": [4]}
    return measured | {"cost": cost, "text": text, "partial": False} | changes


def utterances(*texts):
    return [Utterance(f"u{number}", Path("a.wav"), text=text) for number, text in enumerate(texts)]


def test_search_errors_are_against_the_best_finished_path_of_any_row():
    results = {
        "best": result(100.0),
        "rounding": result(100.005, "b"),
        "same words": result(100.5),
        "other words": result(100.5, "c"),
        "unfinished": result(50.0, "a", partial=True),
    }
    rows = summarize([trial(*pair) for pair in results.items()], utterances(None), {}).rows
    assert [row.search_errors for row in rows] == [0, 0, 1, 1, 1]
    assert [row.search_errors_in_words for row in rows] == [0, 0, 0, 1, 1]
    assert all(row.wer is None and not row.fates for row in rows)


def test_rates_count_a_failure_as_deletions_and_pass_over_what_has_no_reference():
    scored = result(1.0, errors=2, oracle_errors=1, fate="word")
    results = scored, {"error": "is empty"}, result(1.0, peak_mb=200.0)
    (row,) = summarize([trial("lazy", *results)], utterances("a c d", "e f", None), {}).rows
    assert (row.wer, row.oracle_wer, row.failed, row.search_errors) == (80, 60, 1, 0)
    assert (row.real_time_factor, row.peak_mb, row.stages[0]["arcs"], row.fates["word"]) == (0.25, 200, 8, 1)


def test_a_refused_order_is_a_row_and_users_text_stays_text(tmp_path):
    refused = Trial("integrated", 8.0, {"status": "refused", "reason": "=1+1 <b>"}, [], [])
    comparison = summarize(
        [refused, trial("lazy", result(1.0))], utterances(None), {"lm": "<script>", "rejection": float("inf")}
    )
    save(comparison, tmp_path)
    assert "integrated refused: =1+1 <b>" in str(comparison)
    first, second = csv.DictReader(io.StringIO((tmp_path / "results.csv").read_text()))
    assert (first["reason"], first["wer"], second["word_arcs"]) == ("'=1+1 <b>", "", "4")
    saved = json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    assert (saved["rows"][0]["reason"], saved["model"]["rejection"]) == ("=1+1 <b>", "inf")
    page = (tmp_path / "report.html").read_text()
    assert "<svg" in page and "&lt;b&gt;" in page and "&lt;script&gt;" in page
    assert not any(text in page for text in ("<b>", "<script", "src=", 'href="http'))


def test_the_report_opens_with_its_conclusion_and_names_what_differs(tmp_path):
    def scored(order, wrong, seconds):
        made = [
            result(1.0, "a <i>" if n < wrong else "a b", errors=int(n < wrong), oracle_errors=0)
            for n in range(40)
        ]
        share = {"decode_seconds": seconds, "peak_mb": 100.0, "warnings": [f"retry {wrong}"] * 2}
        return Trial(order, 8.0, BUILD, [share], made)

    trials = [scored("slow", 4, 60.0), scored("quick", 5, 20.0), scored("rough", 20, 0.0)]
    comparison = summarize(trials, utterances(*["a b"] * 40), {})
    slow, quick, rough = comparison.rows
    assert slow.wer_interval[0] < 5 < slow.wer_interval[1] and slow.against_best is None
    assert (quick.against_best["worse"], quick.against_best["p_value"], rough.against_best["points"]) == (
        1,
        1,
        20,
    )
    save(comparison, tmp_path)
    page = (tmp_path / "report.html").read_text()
    opening = page.partition("</h1>")[2].partition("</p>")[0]
    assert "slow at beam 8 has the fewest word errors: 5.0%" in opening
    assert "0.05): rough at beam 8." in opening and "worse is quick at beam 8" in opening
    assert f"may still be up to {quick.against_best['interval'][1]:.1f} points higher" in opening
    assert page.count("retry") == 1 and "2 in slow at beam 8, quick at beam 8, rough at beam 8" in page
    assert "differ: 16 of 40" in page and ">u4<" in page and ">u3<" not in page and "<i>" not in page


@pytest.mark.parametrize("wrong", [5, 6])
def test_the_conclusion_and_the_intervals_of_30_utterances_agree(wrong):
    """A bootstrap leaves 0 out with five worse utterances, though one toss in 16 gives as many."""
    trials = [
        trial(order, *(result(1.0, errors=int(n < count), oracle_errors=0) for n in range(30)))
        for order, count in (("best", 0), ("other", wrong))
    ]
    comparison = summarize(trials, utterances(*["a b"] * 30), {})
    is_shown = comparison.rows[1].against_best["interval"][0] > 0
    assert is_shown == ("Measurably worse" in str(comparison)) == (wrong == 6)


def test_plot_labels_keep_apart():
    crowded = [trial(order, result(1.0))._replace(beam=beam) for order in "ab" for beam in (8.0, 10.5, 12.0)]
    crowded.append(trial("far", result(9.0, decode_seconds=2.0, peak_mb=900.0)))
    figure = plotted(summarize(crowded, utterances(None), {}).rows)
    figure.draw_without_rendering()
    for axes in figure.axes:
        boxes = [Text.get_window_extent(label) for label in axes.texts]
        assert len(boxes) == 7 and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_plot_labels_keep_clear_of_the_intervals_bars():
    def scored(beam, seconds):
        made = [result(1.0, errors=n % 3, oracle_errors=0, decode_seconds=seconds) for n in range(8)]
        return trial("lazy", *made)._replace(beam=beam)

    trials = [scored(10.5, 1.0), scored(11.5, 1.04), scored(12.5, 1.08), scored(14.0, 2.0)]
    figure = plotted(summarize(trials, utterances(*["a b"] * 8), {}).rows)
    figure.draw_without_rendering()
    axes = figure.axes[0]
    bars = [Bbox(axes.transData.transform(lines.get_segments()[0])) for lines in axes.collections]
    assert len(bars) == len(axes.texts) == 4
    assert not any(Text.get_window_extent(label).overlaps(bar) for label in axes.texts for bar in bars)


def test_all_is_the_14_bracketings():
    assert len(_expanded(["all", "(((OA)C)D)M", "lazy"], "ACDM")) == 15


@pytest.mark.parametrize(
    "wrong",
    [
        {"orders": ["OMA"]},
        {"orders": []},
        {"beams": [0]},
        {"width": 1},
        {"order": "lazy"},
        {"blank": "t"},
        {"grammar": object()},
    ],
)
def test_a_wrong_call_is_refused_before_any_work(wrong, tmp_path):
    with pytest.raises(OptionError):
        compare(utterances("a"), out=tmp_path / "out", **wrong)
    assert not (tmp_path / "out").exists()


def test_shares_keep_speakers_whole_and_a_limit_spans_the_corpus():
    corpus = [Utterance(str(number), Path("a.wav"), speaker=f"s{number % 5}") for number in range(600)]
    assert [{place % 5 for place in share} for share in _shares(corpus)] == [{0, 1}, {2, 3}, {4}]
    assert [entry.id for entry in spread(corpus, 3)] == ["0", "200", "400"]
    assert spread(corpus, 1000) == corpus


def test_the_clock_stands_still_while_a_kernel_compiles(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.process_time", lambda: now[0])

    class Slow(Compiler):
        def on_end(self, _):
            now[0] += 30

    clock, compiler = Clock(), Slow()
    now[0] += 1
    numba.njit(lambda: 0)()
    numba.core.event.unregister("numba:compiler_lock", clock)
    numba.core.event.unregister("numba:compile", compiler)
    assert compiler.ran and now[0] > 30 and clock() == 1
