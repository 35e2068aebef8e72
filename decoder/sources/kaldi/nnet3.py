"""Kaldi's nnet3 networks, as networks of our own.

The file starts with lines of text that define nodes. A node applies a component to a *descriptor*, which is
an expression over other nodes such as `Append(Offset(tdnn1, -3), tdnn1)`. The components follow.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decoder.sources.kaldi.components import (
    COMPONENTS,
    MAX_WIDTH,
    Fields,
    UnsupportedError,
    output_width,
    read_component,
)
from decoder.sources.kaldi.reader import Reader
from decoder.sources.network import Builder, Network, Value

_SETTING = re.compile(r"([\w-]+)=(.*?)\s*(?=\s[\w-]+=|$)")
_PIECE = re.compile(r"[(),]|[^\s(),]+")

Node = dict[str, str]


class Nnet(NamedTuple):
    network: Network
    """The network, from each frame's features and then its i-vector to negative log-likelihoods."""
    ivector_width: int


def read_nnet(reader: Reader, step: int) -> Nnet:
    """Read the network and the priors that follow it. Raises `UnsupportedError` as well as ValueError."""
    reader.expect("<Nnet3>")
    nodes: dict[str, Node] = {}
    while (line := reader.line()) or not nodes:
        if line:
            node = dict(_SETTING.findall(line), kind=line.split()[0])
            nodes[node["name"]] = node
    reader.expect("<NumComponents>")
    components = {}
    for _ in range(reader.count()):
        reader.expect("<ComponentName>")
        name = reader.token()
        components[name] = read_component(reader)
    reader.expect("</Nnet3>")
    for token in ("<LeftContext>", "<RightContext>"):
        reader.expect(token)
        reader.integer()
    reader.expect("<Priors>")
    priors = reader.vector()
    translation = _Translation(nodes, components)
    costs = translation.net.sum((-1, translation.output()), bias=np.log(priors) if len(priors) else None)
    return Nnet(translation.net.build(costs, step), translation.ivector_width)


class _Translation:
    """Nodes are taken in the file's order. One that is read before its turn, by a recurrence, is declared."""

    def __init__(self, nodes: dict[str, Node], components: dict[str, tuple[str, Fields]]) -> None:
        self._nodes, self._components = nodes, components
        width, self.ivector_width = int(nodes["input"]["dim"]), int(nodes.get("ivector", {"dim": "0"})["dim"])
        if not (0 < width <= MAX_WIDTH and 0 <= self.ivector_width <= MAX_WIDTH):
            raise ValueError("the width of an input is out of range")
        self.net = net = Builder(width + self.ivector_width)
        self._values = {"input": net.columns(net.input, range(width))}
        if self.ivector_width:
            self._values["ivector"] = net.columns(net.input, range(width, width + self.ivector_width))

    def output(self) -> Value:
        for name, node in self._nodes.items():
            if node["kind"] == "input-node":
                if name not in ("input", "ivector"):
                    raise UnsupportedError(f"the input {name!r:.60}")
            elif node["kind"] != "output-node":
                value = self._computed(node)
                if name in self._values:
                    self.net.define(self._values[name], value)
                else:
                    self._values[name] = value
        return self._descriptor(self._nodes["output"]["input"])

    def _computed(self, node: Node) -> Value:
        if node["kind"] == "dim-range-node":
            start, width = int(node["dim-offset"]), min(int(node["dim"]), MAX_WIDTH)
            return self.net.columns(self._value(node["input-node"]), range(start, start + width))
        kind, fields = self._components[node["component"]]
        # These components ignore their input, which is usually the node itself.
        value = (
            () if kind in ("ConstantComponent", "DropoutMaskComponent") else self._descriptor(node["input"])
        )
        try:
            return COMPONENTS[kind](self.net, value, fields)
        except (TypeError, ZeroDivisionError, AttributeError):
            raise ValueError(f"the {kind} of {node['name']!r:.60} is incomplete") from None

    def _value(self, name: str) -> Value:
        if name not in self._values:
            node = self._nodes[name]
            width = int(node["dim"]) if "dim" in node else output_width(*self._components[node["component"]])
            self._values[name] = self.net.declare(min(width, MAX_WIDTH))
        return self._values[name]

    def _descriptor(self, text: str) -> Value:
        return self._evaluated(_parsed(iter([*_PIECE.findall(text), ")"]))[0])

    def _evaluated(self, expression: str | list) -> Value:
        if isinstance(expression, str):
            return self._value(expression)
        net, (function, *arguments) = self.net, expression
        match function, arguments:
            case "Append", _:
                return sum(map(self._evaluated, arguments), ())
            case "Sum", _:
                return net.sum(*((1, self._evaluated(argument)) for argument in arguments))
            case "Scale", [str(scale), inner]:
                return net.sum((float(scale), self._evaluated(inner)))
            case "Offset", [inner, str(offset)] | [inner, str(offset), "0"]:
                return net.splice(self._evaluated(inner), [int(offset)])
            case "IfDefined", [inner]:
                return net.optional(self._evaluated(inner))
            case "Const", [str(value), str(width)]:
                return net.constant(np.full(min(int(width), MAX_WIDTH), float(value)))
            case ("ReplaceIndex", [inner, "t", "0"]) | ("Round", [inner, _]) if _is_ivector(inner):
                return self._evaluated(inner)  # Every frame brings the latest i-vector.
        raise UnsupportedError(f"the descriptor {function!s:.60}")


def _is_ivector(expression: str | list) -> bool:
    if isinstance(expression, list) and expression[0] == "Scale":
        return _is_ivector(expression[-1])
    return isinstance(expression, str) and "ivector" in expression


def _parsed(pieces: Iterator[str]) -> list:
    """The expressions up to a closing bracket. A call becomes a list of its function and its arguments."""
    items: list = []
    for piece in pieces:
        if piece == ")":
            return items
        if piece == "(":
            items.append([items.pop(), *_parsed(pieces)])
        elif piece != ",":
            items.append(piece)
    raise ValueError("a descriptor lacks a bracket")
