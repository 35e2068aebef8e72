"""What a published model's name tells: that it is of a family that runs, or why it cannot."""

import re

SEE_THE_LIST = "`decoder models list --available` names models that run"
CTC_ONLY = f"only CTC models can be run, and {SEE_THE_LIST}"

SHERPA_MODELS = {
    "sherpa-onnx-dolphin-base-ctc-multi-lang-int8-2025-04-02": "40 Asian languages",
    "sherpa-onnx-nemo-ctc-en-citrinet-512": "English",
    "sherpa-onnx-nemo-ctc-en-conformer-medium": "English",
    "sherpa-onnx-nemo-ctc-en-conformer-small": "English",
    "sherpa-onnx-nemo-fast-conformer-ctc-be-de-en-es-fr-hr-it-pl-ru-uk-20k": "10 European languages",
    "sherpa-onnx-nemo-fast-conformer-ctc-en-24500": "English",
    "sherpa-onnx-nemo-fast-conformer-ctc-en-de-es-fr-14288": "English, German, Spanish, French",
    "sherpa-onnx-nemo-fast-conformer-ctc-es-1424": "Spanish",
    "sherpa-onnx-nemo-parakeet-tdt_ctc-0.6b-ja-35000-int8": "Japanese",
    "sherpa-onnx-omnilingual-asr-1600-languages-300M-ctc-int8-2025-11-12": "1,600 languages",
    "sherpa-onnx-omnilingual-asr-1600-languages-300M-ctc-v2-int8-2026-02-05": "1,600 languages",
    "sherpa-onnx-sense-voice-zh-en-ja-ko-yue-2024-07-17": "Chinese, English, Japanese, Korean",
    "sherpa-onnx-sense-voice-zh-en-ja-ko-yue-int8-2024-07-17": "Chinese, English, Japanese, Korean",
    "sherpa-onnx-wenetspeech-yue-u2pp-conformer-ctc-zh-en-cantonese-int8-2025-09-10": "Cantonese",
    "sherpa-onnx-zh-wenet-wenetspeech": "Chinese",
    "sherpa-onnx-zipformer-ctc-en-2023-10-02": "English",
    "sherpa-onnx-zipformer-ctc-zh-int8-2025-07-03": "Chinese",
}
"""Models in sherpa-onnx's releases whose layouts the tests run, with their languages."""

_OTHER_FRONT_ENDS = {
    "giga-?am": "a GigaAM model",
    "telespeech": "a TeleSpeech model",
    "medasr|lasr_ctc": "a MedASR model",
    "fire-?red": "a FireRedASR model",
    "fun-?asr-nano": "a Fun-ASR-Nano model",
    "wav2vec2-bert": "a w2v-BERT model",
    r"\bt-one\b": "a T-one model",
}
_NOT_CTC = {
    "whisper|moonshine|paraformer|canary|cohere|qwen": "an encoder-decoder model",
    "transducer|tdt|nemotron|zipformer|lstm|conformer": "a transducer",
}
_NO_RECOGNIZER = r"\b(tts|vits|zipvoice|kws|punct|pyannote|spleeter|audio-tagging|rk\d{4}|qnn|ascend)\b"


def other_front_end(kind: str) -> str | None:
    """Why a model with this name or type cannot run, if it is known to take features that we lack."""
    names = (name for pattern, name in _OTHER_FRONT_ENDS.items() if re.search(pattern, kind, re.IGNORECASE))
    return next((f"is {name}, whose front end is not supported; {SEE_THE_LIST}" for name in names), None)


def refusal_by_name(name: str) -> str | None:
    """Why a model of sherpa-onnx's cannot run, if its name tells. Others' names follow no rule."""
    if not name.startswith("sherpa-onnx-") or name in SHERPA_MODELS:
        return None
    if re.search(_NO_RECOGNIZER, name):
        return f"is no recognizer, or is built for another kind of processor; {SEE_THE_LIST}"
    if problem := other_front_end(name):
        return problem
    for pattern, kind in _NOT_CTC.items():
        if re.search(pattern, name) and ("transducer" in name or not re.search("ctc|wenet-", name)):
            return f"is {kind}; {CTC_ONLY}"
    return f"is a streaming export, which cannot be run; {SEE_THE_LIST}" if "-streaming-" in name else None
