"""Stage 12: diarization of long recordings, and their breath groups as data folders."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from phonerec.base.arrays import Ints
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.atomic import write_lines
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import write_speakers
from phonerec.io.long_recordings import SOUND_FILE, LongRecordings
from phonerec.io.npz import Arrays
from phonerec.io.rttm import Turn, write_rttm
from phonerec.io.tables import write_table, write_tsv
from phonerec.recipe.speakers.score_diarization import Found, score_diarization, sound_lines, total_errors
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.scoring.tuning import smoothed_argmin
from phonerec.speakers.activity import ActivityOptions, SpeechDetector
from phonerec.speakers.breath_groups import BreathOptions, breath_groups
from phonerec.speakers.diarizer import BIC_WEIGHT, Diarizer, DiarizerOptions, label_runs, turns_of
from phonerec.speakers.front_end import BANDS, read_bands, telephone_bands
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results

GROUPS, ORACLE_GROUPS = "groups", "groups_oracle_speakers"


@dataclass(frozen=True)
class DiarizeOptions:
    bic_weight: float = option(
        BIC_WEIGHT, "of the global BIC's penalty, if dev has no reference to choose by", least=0
    )
    bic_weights: tuple[float, ...] = option(
        (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0, 1.3, 1.6), "those to try on dev", least=0
    )
    collar: float = option(0.25, "seconds to each side of a true boundary that are not scored", least=0)
    activity: ActivityOptions = group(ActivityOptions())
    diarizer: DiarizerOptions = group(DiarizerOptions())
    breath: BreathOptions = group(BreathOptions(), "group")


def _diarize(shard: Shard, detector_file: Path, weights: list[float], options: DiarizeOptions) -> Arrays:
    detector, found = SpeechDetector.load(detector_file), {}
    rate = detector.sample_frequency
    for name in shard:
        bands = read_bands(AudioReader().recording(shard.data.spans[name], rate))
        sounds = detector.classify(bands, options.activity)
        diarizer = Diarizer(bands, sounds & 1 > 0, options.diarizer)
        found[f"{name} sounds"], found[f"{name} segments"] = (
            label_runs(sounds),
            label_runs(diarizer.segments()),
        )
        for weight in weights:
            found[f"{name} turns {weight}"] = label_runs(speakers := diarizer.speakers(weight))
            found[f"{name} groups {weight}"] = breath_groups(bands, speakers, rate, options.breath)
    return found


def _found(arrays: Arrays, recordings: LongRecordings, weight: float) -> dict[str, Found]:
    return {
        name: Found(
            turns_of(arrays[f"{name} turns {weight}"], f"{name}_speaker"),
            turns_of(arrays[f"{name} segments"], ""),
            arrays[f"{name} sounds"],
        )
        for name in recordings.audio
    }


def _main_speaker(group: Turn, reference: Sequence[Turn]) -> str:
    """The one who speaks most in it, or else nearest to it."""
    overlaps = [(min(turn.end, group.end) - max(turn.start, group.start), turn.speaker) for turn in reference]
    seconds = Counter[str]()
    for overlap, speaker in overlaps:
        seconds[speaker] += round(1000 * max(overlap, 0))
    return seconds.most_common(1)[0][0] if seconds.total() else max(overlaps, default=(0, group.speaker))[1]


def _write_groups(
    folder: Path,
    recordings: LongRecordings,
    groups: Mapping[str, Ints],
    has_wide: bool,
    speaker_of: Callable[[str, Turn], str],
) -> None:
    """Narrow-band speech among wide counts as another speaker's, so that it is adapted to on its own."""
    segments, speakers, bands = {}, {}, {}
    for name, rows in groups.items():
        for turn, (start, end, _, is_narrow) in zip(
            turns_of(rows[:, :3], f"{name}_speaker"), rows.tolist(), strict=True
        ):
            speaker = speaker_of(name, turn) + ("_narrow" if is_narrow and has_wide else "_wide" * has_wide)
            key = f"{speaker}-{name}-{start:07}"
            segments[key] = f"{name} {start * FRAME_SHIFT:.2f} {end * FRAME_SHIFT:.2f}"
            speakers[key], bands[key] = speaker, "narrow" if is_narrow else "wide"
    write_table(
        folder / "wav.scp", {name: recordings.audio[name] for name, rows in groups.items() if len(rows)}
    )
    write_table(folder / "segments", segments)
    write_table(folder / "text", dict.fromkeys(segments, ""))
    write_table(folder / "utt2band", bands)
    write_speakers(folder, speakers)


def _tuned_weight(
    dev: LongRecordings, arrays: Arrays, weights: list[float], exp: Path, collar: float
) -> float:
    assert dev.reference
    percent = [total_errors(dev.reference, _found(arrays, dev, weight), collar).percent for weight in weights]
    write_tsv(exp / "weights.tsv", [("bic_weight", "DER"), *zip(weights, percent, strict=True)])
    return weights[smoothed_argmin(percent)]


def _write(
    recordings: LongRecordings, arrays: Arrays, weight: float, has_wide: bool, exp: Path, collar: float
) -> None:
    folder, found = DecodeDir(exp, recordings.path.name), _found(arrays, recordings, weight)
    write_rttm(folder.path / "hyp.rttm", {name: own.turns for name, own in found.items()})
    write_lines(
        folder.path / SOUND_FILE,
        (line for name in sorted(found) for line in sound_lines(name, found[name].sounds)),
    )
    groups = {name: arrays[f"{name} groups {weight}"] for name in recordings.audio}
    _write_groups(exp / GROUPS / folder.set_name, recordings, groups, has_wide, lambda _, turn: turn.speaker)
    narrow = sum(int(rows[:, 3].sum()) for rows in groups.values()) * has_wide
    speakers = len({turn.speaker for own in found.values() for turn in own.turns})
    log.info(
        f"{folder.set_name}: {speakers} speaker(s) in {len(found)} recording(s), and "
        f"{sum(map(len, groups.values()))} breath group(s)" + f", {narrow} of them narrow-band" * bool(narrow)
    )
    results = [Result(folder.system, folder.set_name, "bic_weight", weight)]
    if reference := recordings.reference:
        oracle = exp / ORACLE_GROUPS / folder.set_name
        _write_groups(
            oracle, recordings, groups, has_wide, lambda name, turn: _main_speaker(turn, reference[name])
        )
        results += score_diarization(folder, recordings, found, collar)
    write_results(folder.path, (result._replace(note=recordings.note) for result in results))


def diarize(
    sets: list[LongRecordings], detector: Path, exp: Path, options: DiarizeOptions, jobs: Jobs
) -> None:
    """The first of `sets` is dev, and the only one whose reference reaches the diarizer."""
    model = SpeechDetector.load(file := detector / "final.npz")
    if "music" not in model.sounds:
        log.info(f"{detector.name} was trained without music, so it tells only speech from silence")
    has_reference = [bool(recordings.reference) for recordings in sets]  # a bad one fails before the work
    weights = sorted(set(options.bic_weights)) if has_reference[0] else [options.bic_weight]
    for recordings in sets:
        with scratch_folder(exp) as scratch:
            data = recordings.as_utterances(scratch / recordings.path.name)
            arrays = merged(jobs.map(f"diarizing {data.path.name}", data, _diarize, file, weights, options))
        if len(weights) > 1:
            weights = [_tuned_weight(recordings, arrays, weights, exp, options.collar)]
        _write(
            recordings,
            arrays,
            weights[0],
            telephone_bands(model.sample_frequency) < BANDS,
            exp,
            options.collar,
        )
