"""Stage 22: lattices like the landmarks paper's, which only the search's forward beam prunes (its eq. 5)."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import option
from phonerec.io.data_dir import DataDir
from phonerec.recipe.decoding.decode import DecodeOptions
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions
from phonerec.recipe.decoding.passes import Recogniser
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.options import write_conf
from phonerec.search.viterbi import NO_LIMIT, LatticeOptions


@dataclass(frozen=True)
class ForwardBeamOptions:
    beam: float = option(12.0, "search beam, in units of the language model's log probability", above=0)


def decode_with_forward_beam(
    dev: DataDir,
    test: DataDir,
    lang: Path,
    passes: list[Path],
    exp: Path,
    options: ForwardBeamOptions,
    jobs: Jobs,
) -> None:
    """Repeat the passes at their tuned weights. The first keeps every arc that is on a complete path.

    Each new folder also gets its pass's options, so that other steps can repeat it in turn.
    """
    recogniser = Recogniser.of([dev, test], lang, passes, jobs)
    unpruned = LatticeOptions(options.beam, NO_LIMIT, NO_LIMIT, NO_LIMIT)
    used = recogniser.first_pass(exp, LandmarkOptions(), unpruned)
    write_conf(
        exp / "conf" / ("decode.conf" if isinstance(used, DecodeOptions) else "decode_words.conf"), used
    )
    _, *second = recogniser.second_pass(exp, LandmarkOptions())
    for folder in second:
        write_conf(folder / "conf/rescore_words.conf", recogniser.passes[1].rescore_options())
