"""A small Vosk model of a language whose phones are tones."""

import subprocess

import numpy as np

from decoder.fst import Machine, Symbols, compose, sort_arcs, write_machine, write_symbols
from decoder.language import train_ngram
from tests.programs import program, with_plug_ins
from tests.sources.kaldi.writing import Nnet, chain_transitions, write_extractor, written

RATE, BANDS = 16000, 23
TONES = {"a": 4, "b": 9, "c": 14, "d": 19}  # The filter that each phone's tone lies in.
PHONES = ["<eps>", "sil", *(f"{phone}_{place}" for phone in ("sil", *TONES) for place in "BEIS")]
LEXICON = [
    ("ab", "ab", 0),
    ("cad", "cad", 0),
    ("cad", "cd", 0.7),
    ("dee", "d", 0),
    ("bc", "bc", 0),
    ("beesea", "bc", 0),
]
WORDS = Symbols(["<eps>", "ab", "bc", "beesea", "cad", "dee", "#0", "<s>", "</s>"])
SENTENCES = ["ab cad bc", "ab cad dee", "bc ab", "dee bc dee", "cad ab cad", "beesea"]
TEXT, SILENCE_COST, WORD_COST = "ab cad bc dee", np.log(4), -np.log(0.8)
BEGINNERS = [number for number, name in enumerate(PHONES) if name.endswith("_B")]
NUM_DENSITIES = 8 * 5


def spoken(text):
    """0.15 s of each phone and a pause after each word, over faint noise."""
    edges = 700 * np.expm1(np.linspace(np.log1p(20 / 700), np.log1p(8000 / 700), BANDS + 2))
    times, spellings = np.arange(2400) / RATE, {word: phones for word, phones, _ in reversed(LEXICON)}
    letters = "  " + "".join(spellings.get(word, word) + " " for word in text.split()) + " "
    parts = [
        0.3 * np.sin(2 * np.pi * edges[TONES[x] + 1] * times) if x in TONES else 0 * times for x in letters
    ]
    samples = np.concatenate(parts)
    return (samples + np.random.default_rng(0).normal(0, 0.001, len(samples))).astype(np.float32)


def density(left, phone, right, *, triphones):
    """The forward density. It depends on whether the left phone begins a word, and the right one is `sil`."""
    return 8 * max(0, (phone - 2) // 4) + 4 * (triphones and right == 1) + 2 * (left in BEGINNERS)


def units(triphones):
    found = {
        (p, density(left, p, right, triphones=triphones))
        for p in range(1, 22)
        for left in (0, 2)
        for right in (0, 1)
    }
    return [(phone, forward, forward + 1) for phone, forward in sorted(found)]


def tree(triphones):
    def leaves(phone, left, right):
        forward = density(left, phone, right, triphones=triphones)
        return ["TE", -1, np.uint32(2), "( CE", forward, "CE", forward + 1, ")"]

    def by_left(phone, right):
        return ["SE", 0, BEGINNERS, "{", *leaves(phone, 2, right), *leaves(phone, 0, right), "}"]

    nodes = [
        ["SE", 2, [1], "{", *by_left(p, 1), *by_left(p, 0), "}"] if triphones else by_left(p, 0)
        for p in range(1, 22)
    ]
    table = ["TE", 1, np.uint32(22), "( NULL", *(item for node in nodes for item in node), ")"]
    return ["ContextDependency", 2 + triphones, 1, "ToPdf", *table, "EndContextDependency"]


def network():
    """A phone scores by how far its filter stands above the others. The i-vector shifts all scores alike."""
    contrasts = np.vstack([np.zeros(BANDS), np.eye(BANDS)[list(TONES.values())] - 1 / BANDS])
    net = Nnet(BANDS, 4)
    weights = np.hstack([contrasts.repeat(8, axis=0) / 2] * 2 + [np.full((NUM_DENSITIES, 4), 0.01)])
    bias = np.repeat([6.0, 0, 0, 0, 0], 8) + np.tile(np.arange(8) / 50, 5)
    net.affine("scores", "Append(input, Offset(input, 1), ReplaceIndex(ivector, t, 0))", weights, bias)
    return net.items("scores")


def lexicon_arcs():
    """State 0 is the start, 1 is between words, and 2 must pause. Phone -1 and -2 tell homophones apart."""
    arcs, count = [(0, 1, 0, 0, WORD_COST), (0, 1, 1, 0, WORD_COST + SILENCE_COST), (2, 1, 1, 0, 0)], 3
    for word, letters, cost in LEXICON:
        places = "S" if len(letters) == 1 else "B" + "I" * (len(letters) - 2) + "E"
        phones = [PHONES.index(f"{letter}_{place}") for letter, place in zip(letters, places, strict=True)]
        phones += {"bc": [-1], "beesea": [-2]}.get(word, [])
        states, count = [1, *range(count, count + len(phones) - 1)], count + len(phones) - 1
        arcs += [(a, b, phone, 0, 0) for a, b, phone in zip(states, states[1:], phones, strict=False)]
        for target, extra in ((1, 0), (2, SILENCE_COST)):
            arcs.append((states[-1], target, phones[-1], WORDS.index(word), cost + WORD_COST + extra))
    return arcs


def hcl(triphones):
    """A state is one of the lexicon's, the last two phones, and the transition that loops there."""
    rows, lexicon = units(triphones), lexicon_arcs()
    loops = {row[:2]: 1 + 2 * number for number, row in enumerate(rows)}
    states, arcs = [(0, 0, 0, 0)], []

    def add(source, state, label, word, cost):
        states.extend([state] * (state not in states))
        arcs.append((source, states.index(state), label, word, cost))

    for source, (at, before, last, loop) in enumerate(states):
        if loop:
            arcs.append((source, source, loop, 0, np.log(2)))
        ending = [(1, "end", None, 0, 0)] * bool(triphones and last)
        for _, target, phone, word, cost in (arc for arc in lexicon + ending if arc[0] == at):
            context = (before, last, phone or 0) if triphones else (last, phone, 0)
            if phone is not None and phone <= 0:
                add(source, (target, before, last, 0), 2 * len(rows) - phone if phone else 0, word, cost)
            elif not context[1]:
                add(source, (target, 0, phone, 0), 0, word, cost)
            else:
                own = loops[context[1], density(*context, triphones=triphones)]
                add(source, (target, last, phone, own), own + 1, word, cost + np.log(2))
    finals = [
        0 if at == "end" or (at == 1 and not (triphones and last)) else np.inf for at, _, last, _ in states
    ]
    return Machine.from_arcs(*zip(*arcs, strict=True), finals)


def grammar():
    """The bigram, with epsilons for backing off."""
    machine = train_ngram(SENTENCES, order=2).machine(WORDS)
    labels = np.where(machine.inputs == machine.failure, 0, machine.inputs)
    return sort_arcs(
        machine.replace(inputs=labels, outputs=labels, failure=None, input_symbols=None, output_symbols=None)
    )


def write_model(folder, *, graph="HCLr", old=False, binary=True, triphones=False, nnet=None):
    """`graph` is `HCLr`, `HCLG`, or `compact` for the lookahead and ngram layouts, which needs OpenFst."""
    am, graphs, conf, phones = (
        folder if old else folder / x for x in ("am", "graph", "conf", "graph/phones")
    )
    for each in (am, graphs, conf, phones):
        each.mkdir(parents=True, exist_ok=True)
    (am / "final.mdl").write_bytes(
        written([*chain_transitions(units(triphones), binary), *(nnet or network())], binary)
    )
    write_extractor(folder / "ivector", BANDS, binary)
    (conf / "fbank.conf").write_text("--dither=0\n")
    if not old:
        options = (
            "--beam=14 --max-active=900 --lattice-beam=4 --acoustic-scale=1.0 --frame-subsampling-factor=3"
        )
        options += " --endpoint.silence-phones=1:2:3:4:5 --endpoint.rule2.min-trailing-silence=0.6"
        (conf / "model.conf").write_text(options.replace(" ", "\n") + "\n")
    places = {"B": "begin", "E": "end", "I": "internal", "S": "singleton", "l": "nonword"}
    (phones / "word_boundary.int").write_text(
        "".join(f"{n} {places[x[-1]]}\n" for n, x in enumerate(PHONES) if n)
    )
    write_symbols(graphs / "phones.txt", Symbols([*PHONES, "#0", "#1", "#2"]))
    write_symbols(graphs / "words.txt", WORDS)
    left, last = hcl(triphones), 2 * len(units(triphones))
    (graphs / "disambig_tid.int").write_text(f"{last + 1}\n{last + 2}\n")
    if graph == "HCLG":
        whole = compose(left, grammar())
        write_machine(
            graphs / "HCLG.fst", whole.replace(inputs=np.where(whole.inputs > last, 0, whole.inputs))
        )
    else:
        write_machine(graphs / "HCLr.fst", sort_arcs(left, "output"))
        write_machine(graphs / "Gr.fst", grammar())
    if graph == "compact":
        _compact(graphs)
    return folder


def _compact(graphs):
    """As Kaldi's mkgraph_lookahead.sh does: the lookahead renumbers the words, and Gr.fst names them."""
    convert(graphs / "HCLr.fst", "olabel_lookahead", f"--save_relabel_opairs={graphs / 'pairs'}")
    pairs = dict(np.loadtxt(graphs / "pairs", int).tolist()) | {0: 0}
    names = {pairs[number]: word for number, word in enumerate(WORDS) if number in pairs}
    words, machine = Symbols(names.get(number, "") for number in range(max(names) + 1)), grammar()
    labels = [pairs[label] for label in machine.inputs.tolist()]
    machine = machine.replace(inputs=labels, outputs=labels, input_symbols=words, output_symbols=words)
    write_machine(graphs / "Gr.fst", sort_arcs(machine))
    convert(graphs / "Gr.fst", "ngram")
    (graphs / "words.txt").unlink()


def convert(path, layout, *flags):
    """Rewrite the file in another of OpenFst's layouts, or skip the test if fstconvert lacks that one."""
    command = [program("fstconvert", layout), f"--fst_type={layout}", *flags, path]
    path.write_bytes(subprocess.run(command, env=with_plug_ins(), capture_output=True, check=True).stdout)
