"""`adapt` from start to end: read, hold out, train, and keep the first candidate that is no worse."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from phonerec.base.arrays import Ints
from phonerec.base.errors import InputError, at
from phonerec.io.ownership import Guard, guarding
from phonerec.models.refiner import Refiner
from phonerec.recognizer.adapt.candidates import SHARES, Adaptable, AnyPhones, Candidate, OwnPhones
from phonerec.recognizer.adapt.corrections import LabelOptions, Passage, read_passages
from phonerec.recognizer.adapt.examples import Example, aligned_errors, phone_errors
from phonerec.recognizer.adapt.fine_tuning import between, tuned_refiner
from phonerec.recognizer.adapt.labels import read_labels
from phonerec.recognizer.chunks import in_threads
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.packed_file import read_packed
from phonerec.recognizer.results import Accuracy, Adaptation
from phonerec.recognizer.universal import UniversalModel, is_universal
from phonerec.scoring.boundaries import BoundaryError
from phonerec.scoring.error_rate import sum_errors

_EVERY, _MOST_HELD_OUT = 5, 120.0  # one in so many is held out, up to about these seconds


def _split(passages: Sequence[Passage], labels: Path) -> tuple[list[Passage], list[Passage]]:
    """Those to learn from, and those held out: whole files, unless they are few or very unequal."""
    if len(passages) < 2:
        raise at(
            labels, None, "has too little labelled speech to hold some out. Give at least two utterances."
        )
    total, files = sum(one.seconds for one in passages), list(dict.fromkeys(one.source for one in passages))
    every = max(_EVERY, round(total / _MOST_HELD_OUT))
    chosen = set(files[every // 2 :: every])
    is_held_out = [one.source in chosen for one in passages]
    share = sum(one.seconds for one in passages if one.source in chosen) / total
    if len(files) < _EVERY or not 0.5 < share * every < 2:
        is_held_out = [index % every == min(every // 2, len(passages) - 1) for index in range(len(passages))]
    pairs = list(zip(passages, is_held_out, strict=True))
    return [one for one, is_out in pairs if not is_out], [one for one, is_out in pairs if is_out]


@dataclass(frozen=True)
class _Judge:
    examples: Sequence[Example]
    like: Ints | Sequence[int]
    threads: int

    def phone_error(self, model: PackedModel) -> float:
        return sum_errors(in_threads(partial(phone_errors, model), self.examples, self.threads)).percent

    def boundary_error(self, model: PackedModel) -> float:
        errors = in_threads(partial(aligned_errors, model, like=self.like), self.examples, self.threads)
        return error.mean if (error := BoundaryError.of(errors)) else float("inf")


def _no_worse(
    networks: Sequence[Candidate], refiners: Sequence[Refiner], judge: _Judge, before: Accuracy
) -> Iterator[tuple[Candidate, Accuracy]]:
    for candidate in networks:
        if (phone_error := judge.phone_error(candidate.packed)) <= before.phone_error:
            for refined in (*map(candidate.with_refiner, refiners), candidate):
                if (boundary_error := judge.boundary_error(refined.packed)) <= before.boundary_error:
                    yield refined, Accuracy(phone_error, boundary_error)


def adapt(
    file: Path,
    audio: Path,
    labels: Path,
    output: Path,
    options: LabelOptions,
    *,
    phone_table: Path | None,
    boundaries_only: bool,
    overwrite: bool,
    threads: int,
) -> Adaptation:
    """Writes `output` from the model in `file`."""
    if output.is_dir():
        raise at(output, None, "is a folder. Name the new model's file, such as mine.npz.")
    if not options.until > 0:
        raise InputError(f"--until is {options.until:g}. Give the seconds at which your corrections end.")
    # What an earlier model has learnt may be in no file any more, so it is never replaced unasked.
    guard = Guard("", overwrite, (file, audio, labels))
    guard.check(output)
    model = UniversalModel.load(file) if is_universal(file) else read_packed(file)
    passages = read_passages(audio, labels, options)
    phones = read_labels(
        passages, model if isinstance(model, PackedModel) else None, phone_table, options.encoding
    )
    adaptable: Adaptable = (
        OwnPhones(model, phones, file) if isinstance(model, PackedModel) else AnyPhones(model, phones)
    )
    if boundaries_only:
        adaptable.check_has_phones()
    learnt, held_out = _split(passages, labels)
    examples, unseen = ([Example.of(one, adaptable.ids) for one in part] for part in (learnt, held_out))

    networks, like = ([], ()) if boundaries_only else adaptable.candidates(examples, threads)
    networks.append(original := adaptable.original)
    old = original.packed.refining.refiner
    tuned = tuned_refiner(old, networks[0].packed.refining.types, examples, threads)
    refiners = [Refiner(between(old.tdnn, tuned.tdnn, share)) for share in SHARES]
    judge = _Judge(unseen, like, threads)
    before = Accuracy(judge.phone_error(original.packed), judge.boundary_error(original.packed))
    chosen, after = next(_no_worse(networks, refiners, judge, before), (original, before))
    with guarding(overwrite, "adapt", guard.inputs):
        chosen.save(output)
    has_network = chosen.packed.acoustics is not original.packed.acoustics
    return Adaptation(
        before,
        after,
        tuple(dict.fromkeys(one.source for one in held_out)),
        sum(one.seconds for one in learnt),
        sum(one.seconds for one in held_out),
        has_new_network=has_network,
        has_new_refiner=chosen.packed.refining.refiner is not old,
        new_phones=adaptable.new_phones if has_network else (),
    )
