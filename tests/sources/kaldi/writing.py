"""Writing Kaldi's files, in binary and in text. Where it matters, tests have Vosk read them too."""

import struct

import numpy as np


class Symmetric(np.ndarray):
    pass


def written(items, binary):
    """A string is tokens, bytes go as they are, and a list is Kaldi's vector of whole numbers or of pairs."""
    return b"\0B" * binary + b"".join(map(_binary if binary else _text, items))


def _binary(item):
    if isinstance(item, str):
        return "".join(f"{token} " for token in item.split()).encode()
    if isinstance(item, bool):
        return b"T" if item else b"F"
    if isinstance(item, int | float):
        return b"\4" + struct.pack("<i" if isinstance(item, int) else "<f", item)
    if isinstance(item, np.uint32):
        return b"\xfc" + struct.pack("<I", item)
    if isinstance(item, list):
        return _binary(len(item)) + np.array(item, "<i4").tobytes()
    if isinstance(item, Symmetric):
        return b"FP " + _binary(len(item)) + item[np.tril_indices(len(item))].astype("<f4").tobytes()
    if isinstance(item, np.ndarray):
        head = b"FM " if item.ndim == 2 else b"FV "
        return head + b"".join(map(_binary, item.shape)) + item.astype("<f4").tobytes()
    return item


def _text(item):
    if isinstance(item, bytes):
        return item
    if isinstance(item, bool):
        item = "T" if item else "F"
    elif isinstance(item, list):
        item = f"[ {' '.join(','.join(map(str, np.atleast_1d(each))) for each in item)} ]\n"
    elif isinstance(item, np.ndarray):
        rows = (
            [row[: n + 1] for n, row in enumerate(item)]
            if isinstance(item, Symmetric)
            else np.atleast_2d(item)
        )
        lines = "\n".join(" ".join(f"{x:.9g}" for x in row.astype("f4")) for row in rows)
        item = " [" + "\n" * (item.ndim == 2 and item.size > 0) + f" {lines} ]\n"
    return f"{item} ".encode()


def chain_transitions(units, binary):
    """The transition model of the chain topology, for rows of phone, forward density and loop density."""
    phones = sorted({phone for phone, _, _ in units})
    if binary:
        topology = [phones, [-1] + [0] * len(phones), -1, 1, 2, 0, 1, 2, 0, 0.5, 1, 0.5, -1, -1, 0]
    else:
        state = "<State> 0 <ForwardPdfClass> 0 <SelfLoopPdfClass> 1"
        state += " <Transition> 0 0.5 <Transition> 1 0.5 </State>"
        topology = [
            "<TopologyEntry> <ForPhones>",
            *phones,
            "</ForPhones>",
            state,
            "<State> 1 </State> </TopologyEntry>",
        ]
    tuples = [number for phone, forward, loop in units for number in (phone, 0, forward, loop)]
    probabilities = np.append(0, np.full(2 * len(units), np.log(0.5)))
    head = ["<TransitionModel> <Topology>", *topology, "</Topology> <Tuples>", len(units), *tuples]
    return [*head, "</Tuples> <LogProbs>", probabilities, "</LogProbs> </TransitionModel>"]


class Nnet:
    """Collects the nodes and components of an nnet3 network, with random parameters unless they are given."""

    def __init__(self, width, ivector_width=0):
        self.rng, self.components = np.random.default_rng(0), []
        self.lines = [f"input-node name=ivector dim={ivector_width}"] * bool(ivector_width)
        self.lines.append(f"input-node name=input dim={width}")

    def random(self, *shape):
        return self.rng.normal(size=shape) / (shape[-1] ** 0.5 if len(shape) == 2 else 3)

    def add(self, name, kind, source, *fields):
        self.lines.append(f"component-node name={name} component={name} input={source}")
        self.components.append([f"<ComponentName> {name} <{kind}Component>", *fields, f"</{kind}Component>"])

    def columns(self, name, source, start, width):
        self.lines.append(f"dim-range-node name={name} input-node={source} dim-offset={start} dim={width}")

    def affine(self, name, source, weights, bias=None):
        bias = self.random(len(weights)) if bias is None else bias
        self.add(
            name, "Affine", source, "<LearningRate>", 0.1, "<LinearParams>", weights, "<BiasParams>", bias
        )

    def plain(self, name, kind, source, width):
        empty = np.zeros(0)
        self.add(name, kind, source, "<Dim>", width, "<ValueAvg>", empty, "<DerivAvg>", empty, "<Count>", 0.0)

    def batch_norm(self, name, source, width, block):
        sizes = (
            "<Dim>",
            width,
            "<BlockDim>",
            block,
            "<Epsilon>",
            0.001,
            "<TargetRms>",
            0.5,
            "<TestMode>",
            False,
        )
        moments = "<StatsMean>", self.random(block), "<StatsVar>", self.random(block) ** 2 + 0.5
        self.add(name, "BatchNorm", source, *sizes, "<Count>", 10.0, *moments)

    def truncation(self, name, source, width):
        fields = "<Dim>", width, "<Scale>", 0.85, "<ClippingThreshold>", 30.0, "<ZeroingThreshold>", 15.0
        fields += "<ZeroingInterval>", 20, "<RecurrenceInterval>", 3, "<NumElementsClipped>", 0.0
        fields += "<NumElementsZeroed>", 0.0, "<NumElementsProcessed>", 0.0, "<NumZeroingBoundaries>", 0.0
        self.add(name, "BackpropTruncation", source, *fields)

    def items(self, output, priors=()):
        lines = "\n".join(
            ["", *self.lines, f"output-node name=output input={output} objective=linear", "", ""]
        )
        parts = [item for component in self.components for item in component]
        tail = "</Nnet3> <LeftContext>", 0, "<RightContext>", 0, "<Priors>", np.array(priors, float)
        return ["<Nnet3>", lines.encode(), "<NumComponents>", len(self.components), *parts, *tail]


def write_extractor(folder, width, binary):
    """A random extractor of 4-wide i-vectors, with 6 Gaussians over 5 dimensions."""
    rng = np.random.default_rng(1)
    precisions, means = rng.uniform(0.5, 2, (6, 5)), rng.normal(size=(6, 5))
    mixture = "<WEIGHTS>", np.full(6, 1 / 6), "<MEANS_INVVARS>", means * precisions, "<INV_VARS>", precisions
    roots = rng.normal(size=(6, 5, 5)) / 3
    inverses = [(root @ root.T + np.eye(5)).view(Symmetric) for root in roots]
    head = "<IvectorExtractor> <w>", np.zeros((0, 0)), "<w_vec>", np.full(6, 1 / 6), "<M>", 6
    tail = "<SigmaInv>", *inverses, "<IvectorOffset>", 3.0, "</IvectorExtractor>"
    files = {
        "final.dubm": ["<DiagGMM>", *mixture, "</DiagGMM>"],
        "final.ie": [*head, *rng.normal(size=(6, 5, 4)), *tail],
        "final.mat": [rng.normal(size=(5, 3 * width + 1)) / 20],
        "global_cmvn.stats": [np.array([[*rng.uniform(9000, 12000, width), 1000], [200_000] * width + [0]])],
    }
    folder.mkdir(exist_ok=True)
    for name, items in files.items():
        (folder / name).write_bytes(written(items, binary))
    (folder / "splice.conf").write_text("--left-context=1\n--right-context=1\n")
    (folder / "online_cmvn.conf").write_text("# Nothing differs from the defaults.\n")
