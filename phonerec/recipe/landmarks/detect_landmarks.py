"""Stage 11: landmarks from the attribute detectors and from phone posteriors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats
from phonerec.base.errors import InputError, at
from phonerec.base.option import option
from phonerec.base.progress import log, track
from phonerec.io import ledger
from phonerec.io.ark import Scp
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import write_npz
from phonerec.io.tables import write_tsv
from phonerec.io.text import read_lines
from phonerec.landmarks.accuracy import accuracy_by_class
from phonerec.landmarks.class_posteriors import lattice_class_posteriors, pdf_membership
from phonerec.landmarks.classes import BROAD, Classes
from phonerec.landmarks.detector import Example, LandmarkDetector, are_correct, stacked_scores
from phonerec.landmarks.penalty import Landmarks
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.landmark_constraints import write_landmarks
from phonerec.workdir.acoustic import check_phones, read_transitions, scores_dir
from phonerec.workdir.alignments import Alignments, alignments_of, has_alignments
from phonerec.workdir.decode_dir import DecodeDir, read_weights
from phonerec.workdir.results import Result, write_results
from phonerec.workdir.streams import Stream, posteriors_dir
from phonerec.workdir.subsets import thinned

KIND, FORMAT_VERSION = "landmark detector", 1
_MOST_FRAMES = 200_000  # of dev: plenty to fit a few dozen weights


@dataclass(frozen=True)
class DetectOptions:
    classes: tuple[str, ...] = option(
        (*BROAD, "silence"), "broad classes, attributes or phones to detect; all is every class and attribute"
    )
    width: float = option(
        0.5, "a landmark's share of the run of frames in which its class is detected", above=0, most=1
    )
    least_confidence: float = option(0.0, "landmarks of lower confidence are left out", least=0, most=1)


def _kinds(classes: Classes, names: Sequence[str]) -> list[int]:
    """The indices of the named classes. A broad class that the language lacks is skipped, unless all are."""

    def unknown(name: str) -> InputError:
        return InputError(f"--classes: '{name}' is no class of landmark here. {classes.advice}")

    expanded: list[str] = []
    for name in names:
        expanded += classes.general if name == "all" else [name]
    kinds = []
    for name in expanded:
        if name in BROAD and name not in classes.general:
            continue
        if (kind := classes.find(name)) is None:
            raise unknown(name)
        kinds.append(kind)
    if names and not kinds:
        raise unknown(names[0])
    return list(dict.fromkeys(kinds))


def _class_posteriors(
    system: Path, data: DataDir, lang: Lang, members: Array
) -> Callable[[str], Floats | None]:
    """A function from an utterance id to class posteriors, frames x classes, or None if there is no lattice.

    They come from a network's stored posteriors, or else from the system's phone lattices.
    """
    if ledger.exists(system / "final.mdl") and ledger.exists(posteriors_dir(system, data) / "post.scp"):
        membership = pdf_membership(members, read_transitions(system))
        stream = Stream(system, data, len(membership))
        return lambda key: stream(key) @ membership
    folder = DecodeDir(system, data.path.name)
    weights = read_weights(folder.path)
    posteriors = {}
    for key, lattice in folder.lattices():
        if lattice.label.max(initial=0) >= members.shape[1]:
            raise at(folder.path, None, "holds no lattices of these phones. Name a system that decodes them.")
        posteriors[key] = lattice_class_posteriors(lattice, weights, lang.phones.silences, members)
    return posteriors.get


class _ClassScores:
    """The landmark detector's input for the utterances of one set."""

    def __init__(
        self, data: DataDir, lang: Lang, kinds: list[int], detectors: Path, systems: Sequence[Path]
    ) -> None:
        folder = scores_dir(detectors, data)
        classes = Classes(lang)
        self._ratios = Scp(folder / "llr.scp")
        self._streams = [_class_posteriors(system, data, lang, classes.members[kinds]) for system in systems]
        attributes = [name for _, name in read_lines(folder / "attributes.txt")]
        self._attribute_of_class = classes.attribute_of_class(kinds, attributes)

    def __call__(self, key: str) -> Floats:
        """Log odds, classes x frames x sources."""
        ratios = self._ratios[key].reshape(-1, len(self._attribute_of_class)) @ self._attribute_of_class
        sources = []
        for stream in self._streams:
            posteriors = stream(key)
            if posteriors is None:  # no lattice, so even odds
                posteriors = np.full_like(ratios, 0.5)
            if len(posteriors) != len(ratios):
                problem = f"'{key}' has other frames than its posteriors. Make both again."
                raise at(self._ratios.path, None, problem)
            sources.append(posteriors)
        return stacked_scores(sources, ratios)


def _reference(alignments: Alignments, key: str, members: Array, num_frames: int | None = None) -> Array:
    """Classes x frames: whether the aligned phone is in the class."""
    return members[:, alignments.transitions.phone[alignments.ids(key, num_frames)]]


def _score(folder: Path, data: DataDir, landmarks: dict[str, Landmarks], classes: Classes, ali: Path) -> None:
    """Write the precision and expected calibration error of the landmarks in the aligned utterances."""
    alignments = alignments_of(ali, data)
    keys = [key for key in landmarks if key in alignments.index]
    correct = [are_correct(landmarks[key], _reference(alignments, key, classes.members)) for key in keys]
    by_class, total = accuracy_by_class([landmarks[key] for key in keys], correct)

    metrics = "landmarks", "precision", "calibration_error"
    rows = [(classes.names[kind], *accuracy) for kind, accuracy in by_class.items()]
    write_tsv(folder / "accuracy.tsv", [("class", *metrics), *rows, ("all", *total)])
    system, set_name = folder.absolute().parent.name, data.path.name
    results = [Result(system, set_name, metric, value) for metric, value in zip(metrics, total, strict=True)]
    write_results(folder, results)
    log.info(
        f"{set_name}: {total.landmarks} landmarks, precision {total.precision:.1f} %, "
        f"expected calibration error {total.calibration_error:.1f} %"
    )


def _examples(
    dev: DataDir, alignments: Alignments, class_scores: _ClassScores, members: Array
) -> list[Example]:
    examples = []
    for key in sorted(thinned(dev, _MOST_FRAMES) & set(alignments.index)):
        scores = class_scores(key)
        examples.append(Example(scores, _reference(alignments, key, members, scores.shape[1])))
    return examples


def detect_landmarks(
    dev: DataDir,
    test: DataDir,
    lang: Lang,
    ali: Path,
    detectors: Path,
    systems: list[Path],
    exp: Path,
    options: DetectOptions,
) -> None:
    """Fit the landmark detector, write each set's landmarks, and score those that have an alignment.

    Only the alignment of `dev` reaches the detector.
    """
    for folder in ali, detectors, *systems:
        check_phones(folder, lang)
    classes = Classes(lang)
    kinds = _kinds(classes, options.classes)

    alignments = alignments_of(ali, dev)
    class_scores = _ClassScores(dev, lang, kinds, detectors, systems)
    examples = _examples(dev, alignments, class_scores, classes.members[kinds])
    detector = LandmarkDetector.fit(examples, kinds, options.width)
    metadata = {
        "classes": np.array(classes.names),
        "systems": np.array([path.absolute().name for path in systems]),
    }
    write_npz(exp / "final.npz", KIND, FORMAT_VERSION, detector.to_arrays() | metadata)

    for data in dev, test:
        class_scores = _ClassScores(data, lang, kinds, detectors, systems)
        landmarks = {}
        for key in track(data.ids, f"landmarks of {data.path.name}", "utt"):
            detected = detector.detect(class_scores(key))
            landmarks[key] = detected.only(detected.confidence >= options.least_confidence)
        write_landmarks(exp / "marks" / f"{data.path.name}.ctm", landmarks, classes)
        if has_alignments(ali, data):
            _score(exp / f"scores_{data.path.name}", data, landmarks, classes, ali)
