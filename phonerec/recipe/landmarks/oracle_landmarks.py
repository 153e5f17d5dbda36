"""Stage 11: the paper's own experiment, with landmarks taken from the reference."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.landmarks.classes import BROAD, Classes
from phonerec.landmarks.oracle import PAPERS_WIDTH, oracle_landmarks
from phonerec.models.transitions import Segments
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions, fallback_option, write_landmarks
from phonerec.recipe.decoding.passes import Recogniser, beside
from phonerec.recipe.landmarks.pruned_systems import to_same_errors
from phonerec.runtime.jobs import Jobs
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of

_CHOICES = ("all", *(f"{name}s" for name in BROAD))


@dataclass(frozen=True)
class OracleOptions:
    classes: tuple[str, ...] = option(_CHOICES, "landmark classes; each gives a system", choices=_CHOICES)
    rescored: tuple[str, ...] = option(_CHOICES, "the classes that get the second pass too", choices=_CHOICES)
    width: float = option(PAPERS_WIDTH, "a landmark's share of its phone", above=0, most=1)
    landmark_fallback: float = fallback_option()
    control: bool = option(True, "also prune the lattices of 'all' to the baseline's oracle error rate")
    second_pass: bool = option(True, "the landmarks constrain the second pass too; the paper's do not")


def reference_phones(ali: Path, data: DataDir) -> dict[str, Segments]:
    """The aligned phones of each utterance of `data` that has an alignment."""
    alignments = alignments_of(ali, data)
    return {key: alignments.segments(key) for key in data.ids if key in alignments.index}


def decode_with_oracle(
    dev: DataDir,
    test: DataDir,
    ali: Path,
    lang: Path,
    passes: list[Path],
    exp: Path,
    options: OracleOptions,
    jobs: Jobs,
) -> None:
    """Decode once for each class. Nothing is tuned, so only the landmarks differ from the baseline."""
    recogniser = Recogniser.of([dev, test], lang, passes, jobs)
    check_phones(ali, recogniser.lang)
    classes = Classes(recogniser.lang)
    phones: dict[str, Segments] = {}
    for data in recogniser.sets:
        phones |= reference_phones(ali, data)

    systems = []
    for name in dict.fromkeys(options.classes):
        kinds = [kind for kind in classes.broad if name in ("all", f"{classes.names[kind]}s")]
        if not kinds:
            log.info(f"no phone is in the class '{name}', so it is passed over")
            continue
        landmarks = {
            key: oracle_landmarks(segments, classes.members, kinds, options.width)
            for key, segments in phones.items()
        }
        ctm = exp / f"{name}.ctm"
        write_landmarks(ctm, landmarks, classes)

        constraints = LandmarkOptions(str(ctm), landmark_fallback=options.landmark_fallback)
        in_second = constraints if options.second_pass else LandmarkOptions()
        first = beside(exp, name)
        recogniser.first_pass(first, constraints)
        systems.append(recogniser.second_pass(first, in_second) if name in options.rescored else [first])
        if name == "all" and options.control:
            control = to_same_errors(recogniser, first, recogniser.passes[0].tuned)
            systems.append(recogniser.second_pass(control, in_second))
    recogniser.write_table(exp / "table.tsv", systems)
