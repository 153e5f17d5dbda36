"""Stage 12: diarization of long recordings, and their breath groups as data folders."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from phonerec.base.arrays import Ints
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io.atomic import write_lines
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import write_speakers
from phonerec.io.long_recordings import SOUND_FILE, LongRecordings
from phonerec.io.npz import Arrays
from phonerec.io.rttm import Turn, write_rttm
from phonerec.io.tables import write_table, write_tsv
from phonerec.recipe.speakers.score_diarization import (
    Diarization,
    score_diarization,
    sound_lines,
    total_errors,
)
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.scoring.diarization import main_speaker
from phonerec.scoring.tuning import smoothed_argmin
from phonerec.speakers.activity import SPEECH, ActivityOptions, SpeechDetector
from phonerec.speakers.breath_groups import BreathOptions, breath_groups
from phonerec.speakers.diarizer import BIC_WEIGHT, Diarizer, DiarizerOptions, label_runs, turns_of
from phonerec.speakers.front_end import BANDS, read_bands, telephone_bands
from phonerec.speakers.levels import levelled_bands
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results

GROUPS, ORACLE_GROUPS = "groups", "groups_oracle_speakers"


@dataclass(frozen=True)
class DiarizeOptions:
    bic_weight: float = option(
        BIC_WEIGHT, "penalty weight of the global BIC, if dev has no reference to tune it on", least=0
    )
    bic_weights: tuple[float, ...] = option(
        (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0, 1.3, 1.6), "penalty weights to try on dev", least=0
    )
    collar: float = option(0.25, "seconds to each side of a reference boundary that are not scored", least=0)
    activity: ActivityOptions = group(ActivityOptions())
    diarizer: DiarizerOptions = group(DiarizerOptions())
    breath: BreathOptions = group(BreathOptions(), "group")


def _diarize(shard: Shard, detector_file: Path, weights: list[float], options: DiarizeOptions) -> Arrays:
    """A job: each recording's sounds and segments, and its turns and breath groups at each BIC weight."""
    detector = SpeechDetector.load(detector_file)
    rate = detector.sample_frequency
    arrays = {}
    for name in shard:
        sound = AudioReader().recording(shard.data.spans[name], rate)
        bands = read_bands(sound)
        sounds = detector.classify(levelled_bands(sound, bands), options.activity)
        diarizer = Diarizer(bands, sounds & SPEECH > 0, options.diarizer)
        arrays[f"{name} sounds"] = label_runs(sounds)
        arrays[f"{name} segments"] = label_runs(diarizer.segments())
        for weight in weights:
            speakers = diarizer.speakers(weight)
            arrays[f"{name} turns {weight}"] = label_runs(speakers)
            arrays[f"{name} groups {weight}"] = breath_groups(bands, speakers, rate, options.breath)
    return arrays


def _hypotheses(arrays: Arrays, recordings: LongRecordings, weight: float) -> dict[str, Diarization]:
    """Each recording's diarization at one BIC weight, from the arrays of `_diarize`."""
    return {
        name: Diarization(
            turns_of(arrays[f"{name} turns {weight}"], f"{name}_speaker"),
            turns_of(arrays[f"{name} segments"], ""),
            arrays[f"{name} sounds"],
        )
        for name in recordings.audio
    }


def _write_groups(
    folder: Path,
    recordings: LongRecordings,
    groups: Mapping[str, Ints],
    is_wideband: bool,
    speaker_of: Callable[[str, Turn], str],
) -> None:
    """Write each recording's breath groups as a data folder. `speaker_of` takes a recording and a group.

    In wide-band audio, narrow-band speech counts as another speaker's, so that it is adapted to separately.
    """
    segments, speakers, bands = {}, {}, {}
    for name, rows in groups.items():
        turns = turns_of(rows[:, :3], f"{name}_speaker")
        for turn, (first_frame, _, _, is_narrow) in zip(turns, rows.tolist(), strict=True):
            band = "narrow" if is_narrow else "wide"
            speaker = speaker_of(name, turn)
            if is_wideband:
                speaker += f"_{band}"
            key = f"{speaker}-{name}-{first_frame:07}"
            segments[key] = f"{name} {turn.start:.2f} {turn.end:.2f}"
            speakers[key] = speaker
            bands[key] = band
    audio = {name: recordings.audio[name] for name, rows in groups.items() if len(rows)}
    write_table(folder / "wav.scp", audio)
    write_table(folder / "segments", segments)
    write_table(folder / "text", dict.fromkeys(segments, ""))
    write_table(folder / "utt2band", bands)
    write_speakers(folder, speakers)


def _tuned_weight(
    dev: LongRecordings, arrays: Arrays, weights: list[float], exp: Path, collar: float
) -> float:
    """The BIC weight with the best DER on dev. The sweep goes to weights.tsv."""
    assert dev.reference
    error_rates = [
        total_errors(dev.reference, _hypotheses(arrays, dev, weight), collar).percent for weight in weights
    ]
    write_tsv(exp / "weights.tsv", [("bic_weight", "DER"), *zip(weights, error_rates, strict=True)])
    return weights[smoothed_argmin(error_rates)]


def _summary(hypotheses: Mapping[str, Diarization], groups: Mapping[str, Ints], is_wideband: bool) -> str:
    speakers = {turn.speaker for hypothesis in hypotheses.values() for turn in hypothesis.turns}
    num_groups = sum(map(len, groups.values()))
    num_narrow = sum(int(rows[:, 3].sum()) for rows in groups.values())
    summary = (
        f"{len(speakers)} speaker(s) in {len(hypotheses)} recording(s), and {num_groups} breath group(s)"
    )
    if is_wideband and num_narrow:
        summary += f", {num_narrow} of them narrow-band"
    return summary


def _write_set(
    recordings: LongRecordings, arrays: Arrays, weight: float, is_wideband: bool, exp: Path, collar: float
) -> None:
    """Write a set's turns, sounds and breath groups. With a reference, add scores and oracle speakers."""
    folder = DecodeDir(exp, recordings.path.name)
    hypotheses = _hypotheses(arrays, recordings, weight)
    write_rttm(folder.path / "hyp.rttm", {name: hypothesis.turns for name, hypothesis in hypotheses.items()})
    lines = (line for name in sorted(hypotheses) for line in sound_lines(name, hypotheses[name].sounds))
    write_lines(folder.path / SOUND_FILE, lines)

    groups = {name: arrays[f"{name} groups {weight}"] for name in recordings.audio}
    _write_groups(
        exp / GROUPS / folder.set_name, recordings, groups, is_wideband, lambda _, turn: turn.speaker
    )
    log.info(f"{folder.set_name}: {_summary(hypotheses, groups, is_wideband)}")

    results = [Result(folder.system, folder.set_name, "bic_weight", weight)]
    if reference := recordings.reference:
        oracle = exp / ORACLE_GROUPS / folder.set_name
        _write_groups(
            oracle, recordings, groups, is_wideband, lambda name, turn: main_speaker(turn, reference[name])
        )
        results += score_diarization(folder, recordings, hypotheses, collar)
    write_results(folder.path, (result._replace(note=recordings.note) for result in results))


def diarize(
    recordings: list[LongRecordings], detector: Path, exp: Path, options: DiarizeOptions, jobs: Jobs
) -> None:
    """Diarize each set. The first is dev, and the only one whose reference reaches the diarizer."""
    detector_file = detector / "final.npz"
    model = SpeechDetector.load(detector_file)
    if "music" not in model.sounds:
        log.info(f"{detector.name} was trained without music, so it tells only speech from silence")
    is_wideband = telephone_bands(model.sample_frequency) < BANDS
    has_reference = [bool(long_set.reference) for long_set in recordings]  # a bad one fails before the work
    weights = sorted(set(options.bic_weights)) if has_reference[0] else [options.bic_weight]
    for long_set in recordings:
        with scratch_folder(exp) as scratch:
            data = long_set.as_utterances(scratch / long_set.path.name)
            results = jobs.map(f"diarizing {data.path.name}", data, _diarize, detector_file, weights, options)
        arrays = merged(results)
        if len(weights) > 1:  # on dev alone, which leaves one
            weights = [_tuned_weight(long_set, arrays, weights, exp, options.collar)]
        _write_set(long_set, arrays, weights[0], is_wideband, exp, options.collar)
