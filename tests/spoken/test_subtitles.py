import pytest

from decoder.errors import InputError
from decoder.spoken.subtitles import line_cues, parse_subtitles
from decoder.spoken.tokens import tokens_of

SRT = """7
00:00:10,000 --> 00:00:12,000 X1:40
{\\an8}<font color="red">It was</font>
<i>1999</i>

8
00:00:13,000 --> 00:00:14,000
[music]

9
00:00:16,000 --> 00:00:17,000
- 42

"""
VTT = """WEBVTT - a title
Kind: captions

STYLE
::cue { color: red }

first
00:10.000 --> 00:12.000 align:start
<v Anna>Fish <00:10.500><c.loud>&amp; chips</c>

NOTE not spoken

01:00:13.000 --> 01:00:14.000
<b>Yes</b>

NOTE the end
"""


def retimed(subtitles):
    """The words take half a second each, and start a second apart."""
    tokens = tokens_of(subtitles.spoken())
    words = [(token.line, n + 1.0, n + 1.5) for n, token in enumerate(tokens)]
    return [token.text for token in tokens], subtitles.retimed(words, 0, 9)


@pytest.mark.parametrize("form", [str, lambda text: "\ufeff\n" + text.replace("\n", "\r\n"), str.rstrip])
def test_subrip_keeps_all_but_its_times(form):
    words, subtitles = retimed(parse_subtitles(form(SRT)))
    assert words == ["It", "was", "1999", "42"]
    expected = SRT
    for old, new in zip(
        [10, 12, 13, 14, 16, 17], ["01,000", "03,500", "03,625", "03,750", "04,000", "04,500"], strict=True
    ):
        expected = expected.replace(f":{old},000", f":{new}")
    assert "".join(subtitles.written("srt")) == expected


def test_webvtt_keeps_all_but_its_times():
    words, subtitles = retimed(parse_subtitles(VTT))
    assert words == ["Fish", "&", "chips", "Yes"]
    expected = VTT.replace("00:10.000 --> 00:12.000", "00:00:01.000 --> 00:00:03.500")
    expected = expected.replace("01:00:13.000 --> 01:00:14.000", "00:00:04.000 --> 00:00:04.500")
    assert "".join(subtitles.written("vtt")) == expected.replace("<00:10.500>", "<00:00:02.000>")
    assert "".join(subtitles.written("srt")) == (
        "1\n00:00:01,000 --> 00:00:03,500\nFish & chips\n\n2\n00:00:04,000 --> 00:00:04,500\n<b>Yes</b>\n\n"
    )


def test_plain_lines_stay_text():
    assert parse_subtitles("1\nIt rose --> fell") is None
    _, subtitles = retimed(line_cues("[bell]\n\n<b>a</b> b\n"))
    assert "".join(subtitles.written("vtt")) == (
        "WEBVTT\n\n00:00:00.000 --> 00:00:01.000\n[bell]\n\n"
        "00:00:01.000 --> 00:00:02.500\n&lt;b&gt;a&lt;/b&gt; b\n\n"
    )


def test_broken_times_are_named():
    with pytest.raises(InputError, match=r"a\.srt:7: write a cue's times"):
        parse_subtitles(SRT.replace("00:00:14,000", "soon"), "a.srt")
