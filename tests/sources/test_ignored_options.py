"""An option that has no effect still works, and says so."""

import pytest

from decoder import Recognizer
from tests.conftest import ROOT
from tests.corpus import fox
from tests.sources.cases.ctc_matrix import TOKENS, logits

CTC, GRAPH = {"tokens": TOKENS}, {"graph": ROOT / "egs" / "scores" / "TLG.txt"}
SPHINX = fox.FILES


@pytest.mark.parametrize(
    ("options", "names", "reason"),
    [
        (CTC | {"adapt": True}, "adapt", "with this model"),
        (CTC | {"silence_cost": 2, "codeword_beam": 0}, "codeword_beam, silence_cost", "with this model"),
        (GRAPH | {"order": "staged"}, "order", "with a finished graph"),
        (GRAPH | {"word_penalty": 1}, "word_penalty", "with this model"),
        (SPHINX | {"stages": {"phone": {"beam": 9}}}, "phone.beam", "in the order lazy"),
        (SPHINX | {"order": "integrated", "history_beam": 3}, "history_beam", "in the order integrated"),
        (SPHINX | {"stage_beam": 9}, "stage_beam", "in the order lazy"),
        (SPHINX | {"spelling_cost": 9}, "spelling_cost", "with this model"),
        (SPHINX | {"warp": True}, "warp", "without adapt"),
    ],
)
def test_a_setting_without_effect_is_named(options, names, reason, caplog):
    Recognizer.load(**options)
    assert caplog.messages == [f"{names}: ignored, since that has no effect {reason}"]


@pytest.mark.parametrize(
    "options",
    [
        CTC | {"adapt": False, "sure_margin": 9, "order": "staged", "stages": {"phone": {"beam": 9}}},
        SPHINX | {"adapt": True, "warp": True, "history_beam": 3, "stages": {"word": {"beam": 9}}},
        SPHINX | {"preset": "accurate", "order": "integrated"},
    ],
)
def test_settings_with_an_effect_and_the_models_own_draw_no_warning(options, caplog):
    Recognizer.load(**options)
    assert not caplog.messages


def test_a_profile_is_ignored_with_scores_and_that_is_said_once(caplog):
    profile = Recognizer.load(**SPHINX, speaker_mean=True).profile([fox.CLIP])
    recognizer = Recognizer.load(**CTC)
    assert [recognizer.transcribe(logits("cat"), profile=profile).text for _ in "12"] == ["cat", "cat"]
    assert len(caplog.messages) == 1 and "the profile is ignored" in caplog.text
