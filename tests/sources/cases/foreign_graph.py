from tests.conftest import ROOT
from tests.sources.cases import Case
from tests.sources.cases.ctc_matrix import logits


def case(folder, request):
    load = {"graph": ROOT / "egs" / "scores" / "TLG.txt", "frame_rate": 25}
    clip = logits("__hh_a_t_|_ca_tt__")
    return Case(load, clip, "hat cat", logits("_" * 25), orders=("lazy",), aligns=False)
