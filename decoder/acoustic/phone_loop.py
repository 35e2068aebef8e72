"""A phone whose HMM is a loop of all the others, and which therefore matches any speech.

To C and D it is one more noise. Inside it, a phone's HMM depends on the phone before, which is exact for left
biphones. All triphones would make the loop too slow, so a phone has only its commonest HMM there and the one
that it has before a pause.

Triphones take the loop's two ends for silence. Left biphones may have any context there, because the networks
that use them were trained to refuse a wrong one, and would never hear a word in the middle of other speech.
"""

from dataclasses import replace

import numpy as np

from decoder.acoustic.alphabet import BEGINS, BETWEEN, ENDS, INSIDE, PLACES, label_of, phone_and_place
from decoder.acoustic.context import Context
from decoder.acoustic.hmm import Emissions, hmm_transducer
from decoder.acoustic.hmm_set import HmmSet
from decoder.fst import Machine, trim
from decoder.fst.assembly import assembled, columns_of

FIRST_PHONE = 3
"""How many phones the loop's first one counts as. Otherwise a short word could never be far ahead of it."""


def with_loop_phone(hmms: HmmSet, name: str) -> HmmSet:
    """The set with that phone as its last. The HMM that it has there only holds the loop's place."""
    size = len(hmms.phones)
    stand_in = np.full_like(hmms.tying[:, :, :1], hmms.tying[-1, 0, hmms.silence, 0])
    neighbours = hmms.neighbours
    if neighbours is not None:
        pause = label_of(hmms.silence, BETWEEN)
        left, right = (np.append(classes, [classes[pause]] * PLACES) for classes in neighbours)
        neighbours = left, right
    tying = np.concatenate([hmms.tying, stand_in], axis=2)
    return replace(
        hmms, phones=(*hmms.phones, name), noises=(*hmms.noises, size), tying=tying, neighbours=neighbours
    )


def looped_transducer(
    hmms: HmmSet, context: Context, *, scale: float, cost: float
) -> tuple[Machine, Emissions]:
    """The machine A for a set from `with_loop_phone`, as `hmm_transducer` gives it.

    Each phone in the loop costs `cost`.

    The loop begins and ends with speech, and may hold pauses.
    """
    own = len(hmms.phones) - 1
    label = int(np.flatnonzero(phone_and_place(context.starts)[0] == own)[0])
    speech = np.setdiff1d(np.arange(own), [hmms.silence, *hmms.noises])
    lefts, centres, used = _loop_models(hmms, speech)
    count, known, is_first = len(speech) + 1, len(context.hmms), lefts < 0
    more = context._replace(
        hmms=np.append(context.hmms, used),
        starts=np.append(context.starts, np.where(is_first, context.starts[label], 0)),
        triphones=context.triphones._replace(symbols=None),  # type: ignore[arg-type]
    )
    plain, emissions = hmm_transducer(hmms, more, scale=scale)

    sources, targets, outputs, weights = (
        np.array(a) for a in (plain.sources, plain.targets, plain.outputs, plain.weights)
    )
    models = np.where(sources == 0, outputs, 1 + (sources - 1) // hmms.states.shape[1]) - known
    ends, hubs = plain.num_states + np.arange(2 * count).reshape(2, -1)
    entering, leaving = (sources == 0) & (models >= 0), (targets == 0) & (models >= 0)
    entered = models[entering]
    sources[entering] = np.where(is_first[entered], 0, hubs[lefts[entered]])
    outputs[entering] = np.where(is_first[entered], label, 0)
    weights[entering] += cost * np.where(is_first[entered], FIRST_PHONE, 1)
    targets[leaving] = ends[centres[models[leaving]]]
    kept = models != label - known
    arcs = [
        tuple(column[kept] for column in (sources, targets, plain.inputs, outputs, weights)),
        (ends, hubs, 0, 0, 0.0),
        (ends[1:], 0, 0, 0, 0.0),
    ]
    machine = trim(assembled(arcs, np.append(plain.finals, np.full(2 * count, np.inf))))
    return machine.replace(output_symbols=context.triphones.symbols), emissions


def _loop_models(hmms: HmmSet, speech: np.ndarray) -> np.ndarray:
    """Rows of the member before, the member itself, and its HMM. The member before the loop's first is -1.

    Member 0 is the pause, and the others are the phones of `speech`.
    """
    as_left, as_right = hmms.neighbour_classes
    pause = label_of(hmms.silence, BETWEEN)
    inside, begins, ends = (np.append(pause, label_of(speech, place)) for place in (INSIDE, BEGINS, ENDS))
    lefts, centres = np.indices((len(inside), len(inside)))
    choices = hmms.hmms_of(as_left[inside][:, None, None], inside[:, None], as_right[inside])
    votes = (choices[..., None] == choices[..., None, :]).sum(axis=-1)
    usual = np.take_along_axis(choices, votes.argmax(axis=-1)[..., None], -1)
    lasts = hmms.hmms_of(as_left[inside][:, None], ends, as_right[pause])
    before = pause if hmms.has_right_context else ends
    firsts = hmms.hmms_of(as_left[before][..., None], begins, as_right[inside][:, None])
    groups: list[tuple] = [(lefts, centres, usual), (lefts, centres, lasts), (-1, centres, firsts)]
    rows = np.unique(np.column_stack(columns_of(tuple(map(np.ravel, group)) for group in groups)), axis=0)
    return rows[(rows[:, 0] > 0) | (rows[:, 1] > 0)].T
