import pytest

from decoder.spoken.plain import Reader, Speller
from decoder.spoken.prose import sentences_of, spellings_of
from decoder.spoken.tokens import in_context, tokens_of

WRAPPED = "Dr. Lee met J. R. Smith at the station early on a very\nCold day. Was it late? No.\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            WRAPPED,
            ["Dr. Lee met J. R. Smith at the station early on a very Cold day.", "Was it late?", "No."],
        ),
        ("Ask\xa0Dr.\xa0Lee. \x1b[32mNow.\x1b[0m", ["Ask\xa0Dr.\xa0Lee.", "Now."]),
        ("turn it on\nturn it off\n", ["turn it on", "turn it off"]),
        (
            "# Set-up\n- Run `make`, see [the page](http://a.b/c).\n```\nx = 1\n```\n1. Done at www.a.org\n",
            ["Set-up", "Run make, see the page.", "Done at"],
        ),
        ("<h1>Tom &amp; Jo</h1><script>x()</script><p>Hello.</p>", ["Tom & Jo", "Hello."]),
        ("call-01 go on\ncall-02 stop\n", ["go on", "stop"]),
        ('{"id": "a", "text": "go on"}\n{"id": "b", "text": "stop"}\n', ["go on", "stop"]),
        (
            "1\n00:00:01,000 --> 00:00:02,000\nGo on\n\n2\n00:00:03,000 --> 00:00:04,000\nnow. Stop.\n",
            ["Go on now.", "Stop."],
        ),
        ("你好。再见！", ["你好。", "再见！"]),
    ],
)
def test_the_sentences_of_a_document(text, expected):
    assert list(sentences_of(text)) == expected


def test_the_usual_spelling_of_a_word_is_not_that_of_a_sentences_start():
    found = spellings_of(["Then the GPU ran.", "Ask McKay, then.", "PyTorch runs."])
    assert [found[word] for word in ("then", "gpu", "mckay", "pytorch")] == [
        "then",
        "GPU",
        "McKay",
        "PyTorch",
    ]


def test_remembered_readings_are_those_of_each_word_between_its_own_neighbours():
    words = "May may march 5 5th $5 million km pm 7:00 No. no St. Dr John john, HENRY VIII I chapter Sept.,"
    reader = Reader(True, Speller((), str.lower))
    for line in (
        f"{a} {b} {c} fox." for a in words.split() for b in words.split() for c in words.split()[::2]
    ):
        expected = " ".join(
            reader._said(*three) for three in in_context([one for one in tokens_of(line) if not one.label])
        )
        assert reader.words(line) == expected.split(), line
