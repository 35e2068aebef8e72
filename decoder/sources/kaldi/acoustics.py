"""The acoustic side of a Kaldi model: `final.mdl`, and the files that say how its features are made."""

import logging
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from decoder._base import store
from decoder._base.cache import cached, code_digest, digest, file_digest
from decoder._base.text import MAX_SETTINGS, read_text
from decoder.cascades.settings import Settings
from decoder.errors import InputError
from decoder.sources.kaldi import transforms
from decoder.sources.kaldi.components import UnsupportedError
from decoder.sources.kaldi.decoding import read_decoding
from decoder.sources.kaldi.features import FrontEnd, read_front_end
from decoder.sources.kaldi.gaussians import Gaussians, read_mixtures
from decoder.sources.kaldi.ivectors import Extractor, read_extractor
from decoder.sources.kaldi.layout import Layout
from decoder.sources.kaldi.montreal import Description
from decoder.sources.kaldi.nnet3 import read_nnet
from decoder.sources.kaldi.normalization import Normalization, read_normalization
from decoder.sources.kaldi.reader import Reader, opened
from decoder.sources.kaldi.scorer import Features, KaldiScorer, Mixtures, MixtureScorer, NetworkScorer
from decoder.sources.kaldi.transitions import read_transitions
from decoder.sources.network import Network
from decoder.sources.network.schedule import CircularError

log = logging.getLogger(__name__)

_KIND = "a Kaldi acoustic model"
_OTHER_MODELS = {"<Nnet>": "an nnet1 or nnet2 network", "<SGMM>": "a subspace GMM"}
_OTHER_FEATURES = {"final.fmpe": "fMPE", "final.lvtln": "linear VTLN"}
_PITCH_FEATURES = (3, 4)
_BESIDE_MODEL = (
    "final.alimdl",
    "final.mat",
    "cmvn_opts",
    "splice_opts",
    "delta_opts",
    "global_cmvn.stats",
    "lda.mat",
    "meta.json",
    "meta.yaml",
)


class Acoustics:
    """The acoustic half of a Kaldi model. Its `densities` are a network, or mixtures of Gaussians."""

    def __init__(self, layout: Layout) -> None:
        self.layout, path = layout, layout.model
        self.model_digest, self._ivector_width = file_digest(path), 0
        self.description = Description(layout.description) if layout.description else None
        with opened(path, _KIND) as reader:
            self.transitions = read_transitions(reader)
            if other := _OTHER_MODELS.get(reader.peek()):
                raise InputError(path, f"is {other}, which is not supported; give an nnet3 or a GMM model")
            is_network = reader.peek() == "<Nnet3>"
            if not (is_network and (self.transitions.is_chain or layout.decoding)):
                self.layout = layout = replace(layout, is_vosk=False)  # Its files only lie as Vosk's do.
            self.decoding = read_decoding(layout, is_network=is_network, is_chain=self.transitions.is_chain)
            self.densities = self._network(reader) if is_network else read_mixtures(reader)
        self.width = width = (
            self.densities.width if isinstance(self.densities, Network) else len(self.densities.firsts)
        )
        if width < self.transitions.num_densities:
            problem = f"has {width:,} densities, but its transitions have {self.transitions.num_densities:,}"
            raise InputError(path, f"{problem}; copy it again")
        for name, technique in _OTHER_FEATURES.items():
            if found := layout.beside_model(name):
                raise InputError(found, f"{technique} is not supported; give a model without it")
        self._configuration, self.front_end = self._chosen_features()

    def scorer(self, settings: Settings, pause_phones: list[int]) -> KaldiScorer:
        features = Features(self.front_end, self._normalization(), self._digest)
        is_speech = np.ones(self.width, bool)
        is_speech[self.transitions.density[np.isin(self.transitions.phone, pause_phones)]] = False
        if isinstance(self.densities, Network):
            return NetworkScorer(features, self.densities, self._extractor, is_speech, settings)
        mixtures = Mixtures(
            self._projection(self.front_end.width), self._unadapted(self.densities), self.densities, is_speech
        )
        return MixtureScorer(features, mixtures, settings)

    @property
    def is_speaker_adapted(self) -> bool:
        return isinstance(self.densities, Gaussians) and bool(self.layout.beside_model("final.alimdl"))

    def describe(self) -> dict[str, str]:
        front_end, densities = self.front_end, self.densities
        features = f"{front_end.width} {'MFCCs' if 'num-ceps' in front_end.options else 'filter banks'}"
        features += f", from {self._configuration.name}"
        if isinstance(densities, Network):
            model = (
                f"{'chain ' * self.transitions.is_chain}network of {densities.parameter_count:,} parameters"
            )
            features += f", and an i-vector of {self._ivector_width}" * bool(self._ivector_width)
        else:
            model = f"{len(densities.constants):,} Gaussians" + ", speaker-adapted" * self.is_speaker_adapted
        return {"acoustic model": model, "features": features}

    def _chosen_features(self) -> tuple[Path, FrontEnd]:
        """The first of an experiment's configurations whose features are as wide as the model needs."""
        if self.description:
            paths, front_ends = [self.description.path], {self.description.path: self.description.front_end()}
        else:
            paths = self._configurations()
            front_ends = {path: read_front_end(path) for path in paths if path.name != "plp.conf"}
        fitting = [(path, each) for path, each in front_ends.items() if self._takes(each.width)]
        if not fitting:
            raise self._misfit(front_ends, paths[0])
        path, front_end = fitting[0]
        rivals = [other.name for other, each in fitting if each.options != front_end.options]
        if rivals := rivals + [other.name for other in paths if other not in front_ends]:
            remedy = f"if it was, put only that file in {self.layout.acoustic / 'conf'}"
            log.warning(
                "%s is used, but the model may have been trained with %s; %s", path, rivals[0], remedy
            )
        return path, front_end

    def _configurations(self) -> list[Path]:
        layout, folder = self.layout, self.layout.configurations
        if folder is None:
            problem = "has no conf/mfcc.conf or conf/fbank.conf in it or above it"
            raise InputError(layout.folder, f"{problem}; copy the experiment's conf folder there")
        pitch = folder / ("pitch.conf" if layout.is_vosk else "online.conf")
        if pitch.exists() and (layout.is_vosk or "--add-pitch=true" in read_text(pitch, limit=MAX_SETTINGS)):
            raise InputError(pitch, "pitch features are not supported; give a model without them")
        paths = [path for name in ("mfcc*", "fbank*", "plp") for path in sorted(folder.glob(f"{name}.conf"))]
        return (paths[:1] if layout.is_vosk else paths) or [folder / "mfcc.conf"]

    def _misfit(self, front_ends: dict[Path, FrontEnd], first: Path) -> InputError:
        for path, front_end in front_ends.items():
            if any(self._takes(front_end.width + extra) for extra in _PITCH_FEATURES):
                problem = (
                    f"gives {front_end.width} features, and the model takes a few more, probably of pitch"
                )
                return InputError(path, f"{problem}; pitch is not supported, so give a model without it")
        if first not in front_ends:
            return InputError(first, "PLP features are not supported; give a model of MFCCs or filter banks")
        self._projection(front_ends[first].width)  # It may know more of what is wrong.
        problem = f"gives {front_ends[first].width} features, which do not fit {self.layout.model}"
        return InputError(first, f"{problem}; give the options, and any final.mat, that it was trained with")

    def _takes(self, width: int) -> bool:
        if isinstance(self.densities, Network):
            return width + self._ivector_width == self.densities.input_width
        try:
            return self._projection(width).width == self.densities.dimensions
        except InputError:
            return False

    def _projection(self, width: int) -> Network:
        beside = self.layout.beside_model
        if isinstance(self.densities, Gaussians) and (matrix := beside("final.mat")):
            return transforms.projection(beside("splice_opts"), matrix, width)
        if self.description and (matrix := beside("lda.mat")):
            return transforms.spliced_projection(*self.description.context, matrix, width)
        return transforms.deltas(beside("delta_opts"), width)

    def _normalization(self) -> Normalization:
        layout, width = self.layout, self.front_end.width
        if self.description:
            return Normalization(means=self.description.takes_mean)
        prior, options = layout.beside_model("global_cmvn.stats"), layout.beside_model("cmvn_opts")
        if layout.beside_model("online_cmvn"):
            return read_normalization(options, layout.acoustic / "global_cmvn.stats", width)
        if isinstance(self.densities, Network) and (layout.is_vosk or not options):  # Made for online use.
            return read_normalization(None, prior, width) if prior else Normalization()
        return read_normalization(options, None, width)

    def _network(self, reader: Reader) -> Network:
        def build() -> store.Stored:
            try:
                network, ivector_width = read_nnet(reader, self.decoding.step)
            except (UnsupportedError, CircularError) as error:
                remedy = "give a TDNN, TDNN-F, CNN-TDNN or TDNN-LSTM model"
                raise InputError(
                    self.layout.model, f"has {error}, which is not supported; {remedy}"
                ) from None
            stored = network.stored()
            return stored._replace(meta=stored.meta | {"ivector_width": ivector_width})

        key = digest(self.model_digest, self.decoding.step, code_digest(__name__))
        stored = cached("network", key, build)
        self._ivector_width = stored.meta["ivector_width"]
        return Network.from_stored(stored, self.layout.model)

    def _unadapted(self, adapted: Gaussians) -> Gaussians:
        if not (path := self.layout.beside_model("final.alimdl")):
            return adapted
        with opened(path, _KIND) as reader:
            read_transitions(reader)
            plain = read_mixtures(reader)
        if plain.weights.shape != adapted.weights.shape or not np.array_equal(plain.firsts, adapted.firsts):
            raise InputError(path, "has other Gaussians than final.mdl; take both from one experiment")
        return plain

    @cached_property
    def _extractor(self) -> Extractor | None:
        layout, folders = self.layout, self.layout.extractors
        if not self._ivector_width:
            return None
        if len(folders) != 1:
            problem = f"needs an i-vector extractor, and {len(folders)} were found"
            raise InputError(
                layout.folder, f"{problem}; make `ivector_extractor` in it a link to the right one"
            )
        configuration = layout.beside_model("conf/ivector_extractor.conf")
        extractor = read_extractor(folders[0], self.front_end.width, configuration)
        if extractor.width != self._ivector_width:
            problem = f"gives i-vectors of {extractor.width}, but the network takes {self._ivector_width}"
            raise InputError(folders[0], f"{problem}; give the model's own extractor")
        return extractor

    def _digest(self) -> str:
        paths = [path for name in _BESIDE_MODEL if (path := self.layout.beside_model(name))]
        paths += sorted(filter(Path.is_file, self.layout.extractors[0].iterdir())) if self._extractor else []
        return digest(self.model_digest, self.decoding.step, self.front_end.options, *map(file_digest, paths))
