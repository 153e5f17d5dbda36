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
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of

_CHOICES = ("all", *(f"{name}s" for name in BROAD))


@dataclass(frozen=True)
class OracleOptions:
    classes: tuple[str, ...] = option(_CHOICES, "each gives a system", choices=_CHOICES)
    rescored: tuple[str, ...] = option(_CHOICES, "those that get the second pass too", choices=_CHOICES)
    width: float = option(PAPERS_WIDTH, "a landmark's share of its phone", above=0, most=1)
    landmark_fallback: float = fallback_option()
    control: bool = option(True, "also prune the lattices of all until they are as good as the baseline's")


def reference_phones(ali: Path, data: DataDir) -> dict[str, Segments]:
    alignments = alignments_of(ali, data)
    return {key: alignments.segments(key) for key in data.ids if key in alignments.index}


def decode_with_oracle(recogniser: Recogniser, ali: Path, exp: Path, options: OracleOptions) -> None:
    """Nothing is tuned, so the landmarks are all that differs from the baseline."""
    check_phones(ali, recogniser.lang)
    classes, systems = Classes(recogniser.lang), []
    phones = {key: found for data in recogniser.sets for key, found in reference_phones(ali, data).items()}
    for name in dict.fromkeys(options.classes):
        if not (kinds := [kind for kind in classes.broad if name in ("all", f"{classes.names[kind]}s")]):
            log.info(f"no phone is in the class '{name}', so it is passed over")
            continue
        marks = {
            key: oracle_landmarks(own, classes.members, kinds, options.width) for key, own in phones.items()
        }
        write_landmarks(path := exp / f"{name}.ctm", marks, classes)
        guide = LandmarkOptions(str(path), landmark_fallback=options.landmark_fallback)
        recogniser.first_pass(first := beside(exp, name), guide)
        systems.append(recogniser.second_pass(first, guide) if name in options.rescored else [first])
        if name == "all" and options.control:
            control = to_same_errors(recogniser, first, recogniser.passes[0].tuned)
            systems.append(recogniser.second_pass(control, guide))
    recogniser.write_table(exp / "table.tsv", systems)
