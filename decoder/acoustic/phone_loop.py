"""A phone whose HMM is a loop of all the others, and which therefore matches any speech.

To C and D it is one more noise, so its neighbours take it for silence. Inside it, each phone has the HMM
that it most often has after the phone before. That is exact for left biphones, and it keeps the loop to a few
thousand states for triphones.
"""

from dataclasses import replace

import numpy as np

from decoder.acoustic.alphabet import BETWEEN, INSIDE, PLACES, label_of, phone_and_place
from decoder.acoustic.context import Context
from decoder.acoustic.hmm import Emissions, hmm_transducer
from decoder.acoustic.hmm_set import HmmSet
from decoder.fst import Machine, trim
from decoder.fst.assembly import assembled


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
    """`hmm_transducer` for a set from `with_loop_phone`. Each phone in the loop costs `cost`.

    The loop begins and ends with speech, and may hold pauses.
    """
    own = len(hmms.phones) - 1
    label = int(np.flatnonzero(phone_and_place(context.starts)[0] == own)[0])
    speech = np.setdiff1d(np.arange(own), [hmms.silence, *hmms.noises])
    members = np.append(label_of(hmms.silence, BETWEEN), label_of(speech, INSIDE))  # The pause is member 0.
    count, known = len(members), len(context.hmms)
    # The loop's models are those of each member after each member, and then of each as the loop's first.
    lefts, centres = np.divmod(np.r_[1 : count * count, 1:count], count)
    is_first = np.arange(len(lefts)) >= count * count - 1
    more = context._replace(
        hmms=np.append(context.hmms, _usual_hmms(hmms, members)[lefts, centres]),
        starts=np.append(context.starts, np.where(is_first, context.starts[label], 0)),
        triphones=context.triphones._replace(symbols=None),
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
    weights[entering] += cost
    targets[leaving] = ends[centres[models[leaving]]]
    kept = models != label - known
    arcs = [
        tuple(column[kept] for column in (sources, targets, plain.inputs, outputs, weights)),
        (ends, hubs, 0, 0, 0.0),
        (ends[1:], 0, 0, 0, 0.0),
    ]
    machine = trim(assembled(arcs, np.append(plain.finals, np.full(2 * count, np.inf))))
    return machine.replace(output_symbols=context.triphones.symbols), emissions


def _usual_hmms(hmms: HmmSet, members: np.ndarray) -> np.ndarray:
    """For each placed phone and each after it, the second's commonest HMM over the third."""
    as_left, as_right = hmms.neighbour_classes
    choices = hmms.hmms_of(as_left[members][:, None, None], members[:, None], as_right[members])
    votes = (choices[..., None] == choices[..., None, :]).sum(axis=-1)
    return np.take_along_axis(choices, votes.argmax(axis=-1)[..., None], -1)[..., 0]
