"""Stage 11: landmarks from the attribute detectors and from phone posteriors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.base.errors import InputError, at
from phonerec.base.option import option
from phonerec.base.progress import log, track
from phonerec.io import ledger
from phonerec.io.ark import Scp
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import write_npz
from phonerec.io.tables import write_tsv
from phonerec.io.text import read_lines
from phonerec.landmarks.classes import BROAD, Classes
from phonerec.landmarks.detector import Example, LandmarkDetector, are_right, evidence
from phonerec.landmarks.penalty import Landmarks, barred_pdfs
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.landmark_constraints import write_landmarks
from phonerec.scoring.calibration import calibration_error
from phonerec.workdir.acoustic import check_phones, read_transitions
from phonerec.workdir.alignments import Alignments, alignments_of, has_alignments
from phonerec.workdir.decode_dir import DecodeDir, read_weights
from phonerec.workdir.results import Result, write_results
from phonerec.workdir.streams import Stream, detector_scores_dir, posteriors_dir
from phonerec.workdir.subsets import thinned

KIND, FORMAT_VERSION = "landmark detector", 1
_MOST_FRAMES = 200_000  # of dev, for a few dozen weights


@dataclass(frozen=True)
class DetectOptions:
    classes: tuple[str, ...] = option(
        (*BROAD, "silence"), "broad classes, attributes or phones to detect; all is every class and attribute"
    )
    width: float = option(
        0.5, "a landmark's share of the stretch in which its class is heard", above=0, most=1
    )
    least_confidence: float = option(0.0, "landmarks below it are left out", least=0, most=1)


def _kinds(classes: Classes, names: Sequence[str]) -> list[int]:
    """A broad class that this language lacks is passed over."""
    wanted = [each for name in names for each in (classes.general if name == "all" else [name])]
    found = {name: classes.find(name) for name in wanted if name not in BROAD or name in classes.general}
    if unknown := [name for name, kind in found.items() if kind is None] or ([] if found else names):
        raise InputError(f"--classes: '{unknown[0]}' is no class of landmark here. {classes.advice}")
    return list(dict.fromkeys(kind for kind in found.values() if kind is not None))


def _class_posteriors(
    system: Path, data: DataDir, lang: Lang, members: Array
) -> Callable[[str], Floats | None]:
    """Frames x classes, from a network's stored posteriors or else from the system's phone lattices."""
    if ledger.exists(system / "final.mdl") and ledger.exists(posteriors_dir(system, data) / "post.scp"):
        in_class = 1 - barred_pdfs(members, read_transitions(system)).T
        stream = Stream(system, data, len(in_class))
        return lambda key: stream(key) @ in_class
    folder, found = DecodeDir(system, data.path.name), {}
    weights = read_weights(folder.path)
    for key, lattice in folder.lattices():
        if lattice.label.max(initial=0) >= members.shape[1]:
            raise at(folder.path, None, "holds no lattices of these phones. Name a system that decodes them.")
        arcs = lattice.posteriors(lattice.scores(weights, lang.phones.silences) / weights.lm_weight)
        found[key] = float32(members @ lattice.by_frame(arcs, members.shape[1])).T
    return found.get


class _Sources:
    """Call it with an utterance id."""

    def __init__(
        self, data: DataDir, lang: Lang, kinds: list[int], detectors: Path, systems: Sequence[Path]
    ) -> None:
        folder, classes = detector_scores_dir(detectors, data), Classes(lang)
        self._ratios = Scp(folder / "llr.scp")
        self._streams = [_class_posteriors(system, data, lang, classes.members[kinds]) for system in systems]
        attributes = [name for _, name in read_lines(folder / "attributes.txt")]
        self._choice = classes.ratio_choice(kinds, attributes)

    def __call__(self, key: str) -> Floats:
        ratios = self._ratios[key].reshape(-1, len(self._choice)) @ self._choice
        unsure = np.full_like(ratios, 0.5)  # where there is no lattice
        posteriors = [unsure if (found := stream(key)) is None else found for stream in self._streams]
        if any(len(stream) != len(ratios) for stream in posteriors):
            raise at(
                self._ratios.path, None, f"'{key}' has other frames than its posteriors. Make both again."
            )
        return evidence(posteriors, ratios)


def _truth(alignments: Alignments, key: str, members: Array, num_frames: int | None = None) -> Array:
    return members[:, alignments.transitions.phone[alignments.ids(key, num_frames)]]


def _score(folder: Path, data: DataDir, found: dict[str, Landmarks], classes: Classes, ali: Path) -> None:
    alignments = alignments_of(ali, data)
    keys = [key for key in found if key in alignments.index]
    right = np.concatenate([are_right(found[key], _truth(alignments, key, classes.members)) for key in keys])
    marks = Landmarks._make(map(np.concatenate, zip(*(found[key] for key in keys), strict=True)))
    groups = {classes.names[kind]: marks.kind == kind for kind in np.unique(marks.kind).tolist()}
    rows = [
        (
            name,
            int(own.sum()),
            100 * right[own].sum() / max(own.sum(), 1),
            calibration_error(marks.confidence[own], right[own]),
        )
        for name, own in (groups | {"all": marks.kind >= 0}).items()
    ]
    header = "class", "landmarks", "precision", "calibration_error"
    write_tsv(folder / "accuracy.tsv", [header, *rows])
    system, (_, *totals) = folder.absolute().parent.name, rows[-1]
    write_results(
        folder, (Result(system, data.path.name, *pair) for pair in zip(header[1:], totals, strict=True))
    )
    log.info(
        "{}: {} landmarks, {:.1f} % right; confidence is {:.1f} points off".format(data.path.name, *totals)
    )


def detect_landmarks(
    sets: list[DataDir],
    lang: Lang,
    ali: Path,
    detectors: Path,
    systems: list[Path],
    exp: Path,
    options: DetectOptions,
) -> None:
    """The first of `sets` is dev, and the only one whose alignment reaches the detector."""
    for folder in ali, detectors, *systems:
        check_phones(folder, lang)
    classes, dev = Classes(lang), sets[0]
    kinds, alignments = _kinds(classes, options.classes), alignments_of(ali, dev)
    sources, examples = _Sources(dev, lang, kinds, detectors, systems), []
    for key in sorted(thinned(dev, _MOST_FRAMES) & set(alignments.index)):
        frames = sources(key)
        examples.append(Example(frames, _truth(alignments, key, classes.members[kinds], frames.shape[1])))
    detector = LandmarkDetector.fit(examples, kinds, options.width)
    about = {
        "classes": np.array(classes.names),
        "systems": np.array([path.absolute().name for path in systems]),
    }
    write_npz(exp / "final.npz", KIND, FORMAT_VERSION, detector.to_arrays() | about)

    for data in sets:
        sources, found = _Sources(data, lang, kinds, detectors, systems), {}
        for key in track(data.ids, f"landmarks of {data.path.name}", "utt"):
            landmarks = detector.detect(sources(key))
            found[key] = landmarks.only(landmarks.confidence >= options.least_confidence)
        write_landmarks(exp / "marks" / f"{data.path.name}.ctm", found, classes)
        if has_alignments(ali, data):
            _score(exp / f"scores_{data.path.name}", data, found, classes, ali)
