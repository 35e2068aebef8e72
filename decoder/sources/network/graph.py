"""A network that is ready to run, and its stored form."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from decoder._base import store
from decoder.errors import InputError, StrPath
from decoder.sources.network.layers import Layer, Tap, output_width
from decoder.sources.network.schedule import schedule

KIND, VERSION = "network", 1
MAX_STEP = 100


class Network:
    """Layers, of which the first is the input and the last is the output. Threads may share it.

    Output `n` belongs to input frame `n * step`, and depends on the `left` frames before that one and the
    `right` frames after it. The first and last frames of a recording are repeated to supply them.
    """

    def __init__(self, layers: Sequence[Layer], step: int) -> None:
        if not 1 <= step <= MAX_STEP:
            raise ValueError(f"a network cannot give one output for every {step} frames")
        self.layers, self.step = tuple(layers), step
        self.input_width, self.width = layers[0].width, layers[-1].width
        self.schedule = schedule(self.layers, step)
        self.left, self.right = self.schedule.left, self.schedule.right

    @property
    def parameter_count(self) -> int:
        return sum(array.size for layer in self.layers for array in layer.parameters.values())

    @cached_property
    def first_rows(self) -> tuple[np.ndarray, ...]:
        """For each lane, the zeros that are read before its first row."""
        lanes = self.schedule.lanes
        counts = [0] * len(lanes)
        for lane in lanes:
            for source, ahead in lane.reads:
                counts[source] = max(counts[source], lanes[source].first - lane.first - ahead)
        widths = [self.layers[lane.layer].width for lane in lanes]
        return tuple(np.zeros(shape, np.float32) for shape in zip(counts, widths, strict=True))

    @cached_property
    def live_layers(self) -> tuple[Layer, ...]:
        """The layers with their matrices as `Panels`, for streams."""
        from decoder.sources.network.products import Panels

        return tuple(
            layer._replace(parameters={**layer.parameters, "weights": Panels(layer.parameters["weights"])})  # type: ignore[dict-item]
            if "weights" in layer.parameters
            else layer
            for layer in self.layers
        )

    def stored(self) -> store.Stored:
        """The network for `store.save`. A caller may add meta and arrays under names of its own."""
        layers = [[layer.operation, layer.width, layer.taps, list(layer.parameters)] for layer in self.layers]
        arrays = {
            f"layer{index}.{name}": array
            for index, layer in enumerate(self.layers)
            for name, array in layer.parameters.items()
        }
        return store.Stored(KIND, VERSION, {"layers": layers, "step": self.step}, arrays)

    @classmethod
    def from_stored(cls, stored: store.Stored, name: StrPath) -> "Network":
        """Undo `stored`. Errors call the file `name`.

        Arrays of float32 stay in the memory map. Those that were narrowed to float16 are widened again.
        """
        try:
            layers = []
            for index, (operation, width, taps, names) in enumerate(stored.meta["layers"]):
                parameters = {key: as_parameter(stored.arrays[f"layer{index}.{key}"]) for key in names}
                taps = tuple(Tap(int(source), int(offset), bool(flag)) for source, offset, flag in taps)
                layers.append(Layer(operation, int(width), taps, parameters))
            for layer in layers[1:]:
                widths = [layers[tap.source].width for tap in layer.taps]
                if output_width(layer.operation, widths, layer.parameters) != layer.width:
                    raise ValueError(f"{layer.operation} has the wrong width")
            return cls(layers, int(stored.meta["step"]))
        except (ValueError, TypeError, KeyError, IndexError) as error:
            raise InputError(name, f"holds a damaged network ({error}); save or copy it again") from None


def as_parameter(array: np.ndarray) -> np.ndarray:
    """Indices as int32, and everything else as float32."""
    return np.ascontiguousarray(array, np.int32 if array.dtype.kind in "iu" else np.float32)
