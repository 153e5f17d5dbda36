"""An alignment in the shapes of the output formats."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple

from phonerec.base.errors import InputError, some
from phonerec.cli.formats import Output, PageParts, Row, score_text, tier_of
from phonerec.cli.stop_output import in_ms, stop_tiers
from phonerec.cli.tokens import token_table
from phonerec.io.ratings import BEST_RATING
from phonerec.io.textgrid import Interval, Tier
from phonerec.recognizer.model import Model
from phonerec.recognizer.results import AlignedPhone, Alignment

_LEAST_WIDTH = 0.1  # seconds of a mismatch in a TextGrid

_Tiers = dict[str, list[Row]]


class Layout(NamedTuple):
    only: str | None  # the one tier to give, if not all are wanted
    all_tiers: bool  # whether a TextGrid has more than words and phones
    ipa: bool
    is_rated: bool  # whether the model rates
    names_speaker: bool = False  # whether even a lone speaker's tiers have the name
    as_tokens: bool = False
    speaker: str = ""  # of tokens that have none


def layout_of(arguments: Namespace, model: Model, ctm_tier: str) -> Layout:
    """By the flags that `align` and `transcribe` share. `ctm_tier` is what a CTM holds without --only."""
    form, only = arguments.format, arguments.only
    if only == "rules" and not arguments.narrow and arguments.rules is None:
        raise InputError("only a narrow alignment has rules. Add --narrow.")
    if only == "rules" and form in ("textgrid", "eaf", "html"):
        raise InputError(f"the sites of rules overlap, which --format {form} cannot show. Use csv or text.")
    if only and form == "tokens":
        raise InputError("--format tokens has no tiers to choose from. Leave out --only.")
    only = only or (ctm_tier if form == "ctm" else None)
    return Layout(only, arguments.tiers == "all", arguments.ipa, model.has_rater, as_tokens=form == "tokens")


def _with_stress(row: Row) -> str:
    return row.label if row.stress is None else f"{row.label}{row.stress}"


def _spoken_rows(result: Alignment) -> dict[str, list[tuple[str, Row]]]:
    """Each tier's rows, with their speakers. The words are spelled as in the transcript."""
    return {
        "words": [
            (
                one.speaker,
                Row(
                    one.start,
                    one.end,
                    one.written,
                    one.goodness if one.confidence is None else one.confidence,
                    one.remark,
                    one.rating,
                ),
            )
            for one in result.words
        ],
        "phones": [
            (
                one.speaker,
                Row(
                    one.start,
                    one.end,
                    one.label,
                    one.goodness,
                    one.remark,
                    one.rating,
                    one.stress,
                    in_ms(one.vot),
                ),
            )
            for one in result.phones
        ],
        "unspoken": [
            (one.speaker, Row(one.start, one.end, one.label, 0.0, one.remark, one.rating, one.stress))
            for one in result.unspoken
        ],
        "rules": [
            (one.speaker, Row(one.start, one.end, one.rule, one.probability, one.remark))
            for one in result.sites
        ],
        "mismatches": [(one.speaker, Row(one.start, one.end, one.remark)) for one in result.mismatches],
        "marks": [
            (one.speaker, Row(one.start, one.end, one.written, None, one.kind)) for one in result.marks
        ],
    }


def _rating_tiers(tiers: _Tiers, names: Iterable[str]) -> Iterator[Tier]:
    for name in names:
        if rated := [row for row in tiers[name] if row.rating is not None]:
            yield tier_of(f"{name.removesuffix('s')}_ratings", rated, lambda row: f"{row.rating:.2f}")


def _grid(tiers: _Tiers, stops: Iterable[AlignedPhone], duration: float, layout: Layout) -> list[Tier]:
    """The TextGrid's tiers of one speaker. Tools such as new-fave expect words and phones, and no others."""
    phones = tiers["phones"]
    main = {
        "words": tier_of("words", tiers["words"]),
        "phones": tier_of("phones", phones, lambda row: row.label if layout.ipa else _with_stress(row)),
    }
    if layout.only:  # which may be `rules`, a tier that no TextGrid has
        return [tier for name, tier in main.items() if name == layout.only]
    grid = [*([main["words"]] if tiers["words"] else []), main["phones"]]
    if not layout.all_tiers:
        return grid
    # A deletion takes no time, so it must be widened to be seen.
    mismatches = [
        Interval(min(row.start, duration - _LEAST_WIDTH), max(row.end, row.start + _LEAST_WIDTH), row.label)
        for row in tiers["mismatches"]
    ]
    noises = [row for row in tiers["marks"] if row.end > row.start]
    return [
        *grid,
        tier_of("goodness", phones, score_text),
        tier_of("remarks", phones, lambda row: row.remark),
        Tier("mismatches", mismatches),
        *([tier_of("noises", noises)] if noises else []),
        *_rating_tiers(tiers, ("words", "phones")),
        *stop_tiers(stops),
    ]


def _record(result: Alignment) -> dict[str, object]:
    def labels(phones: Iterable[AlignedPhone]) -> list[str]:
        return [phone.label for phone in phones]

    def fields(phone: AlignedPhone) -> dict[str, object]:
        return vars(phone) | {"remark": phone.remark, "site": phone.site and vars(phone.site)}

    return {
        "duration": result.duration,
        "words": [
            vars(word) | {"phones": labels(word.phones), "unspoken": labels(word.unspoken)}
            for word in result.words
        ],
        "phones": list(map(fields, result.phones)),
        "mismatches": list(map(asdict, result.mismatches)),
        "marks": list(map(asdict, result.marks)),
        "unspoken": list(map(fields, result.unspoken)),
        "sites": list(map(vars, result.sites)),
    }


def _notes(result: Alignment, transcript: Path) -> Iterator[str]:
    """What was read otherwise than it is written, whichever tiers the format has room for."""
    if result.tiers:
        yield result.tiers
    readings = [
        f"{word.written} as '{word.spoken}'" for word in result.words if word.remark.startswith("read")
    ]
    unknown = [word.written for word in result.words if not word.spoken]
    marks = [f"{mark.written} ({mark.kind})" for mark in result.marks if mark.kind != "pause"]
    for title, listed in ("read", readings), ("aligned as unknown speech:", unknown), ("no words:", marks):
        if listed:
            yield f"{transcript}: {title} {some([shorten(one, 80) for one in dict.fromkeys(listed)])}"


def _on_page(tiers: _Tiers, only: str | None) -> _Tiers:
    """Without those whose rows overlap or take no time. The phones' remarks name the rules that applied."""
    return {
        name: rows
        for name, rows in tiers.items()
        if only in (None, name) and name not in ("unspoken", "rules")
    }


def alignment_output(result: Alignment, transcript: Path, layout: Layout) -> Output:
    spoken, only = _spoken_rows(result), layout.only
    speakers = list(dict.fromkeys(speaker for name in ("words", "phones") for speaker, _ in spoken[name]))
    if len(speakers) > 1 or (layout.names_speaker and any(speakers)):  # as the Montreal Forced Aligner does
        grid = []
        owners: dict[str, str] = {}
        page_tiers: _Tiers = {}
        for speaker in speakers:
            own = {name: [row for who, row in rows if who == speaker] for name, rows in spoken.items()}
            prefix = f"{speaker or 'unnamed'} - "
            stops = (phone for phone in result.phones if phone.speaker == speaker)
            grid += [Tier(prefix + name, tier) for name, tier in _grid(own, stops, result.duration, layout)]
            owners = {tier.name: speaker for tier in grid} | owners
            page_tiers |= {prefix + name: rows for name, rows in _on_page(own, only).items()}
        tiers = {
            name: [
                row._replace(remark="; ".join(filter(None, [who and f"by {who}", row.remark])))
                for who, row in rows
            ]
            for name, rows in spoken.items()
        }
    else:
        tiers = {name: [row for _, row in rows] for name, rows in spoken.items()}
        grid = _grid(tiers, result.phones, result.duration, layout)
        owners = {tier.name: speaker for tier in grid for speaker in speakers}
        page_tiers = _on_page(tiers, only)
    warnings = [
        f"{transcript}: does not match from {row.start:.2f} to {row.end:.2f} s; {shorten(row.label, 200)}"
        for row in tiers["mismatches"]
    ]
    warnings += [f"{transcript}: {warning}" for warning in result.warnings]
    tiers = {only: tiers[only]} if only else tiers
    notes = list(_notes(result, transcript))
    page = PageParts(page_tiers, score_name="rating" if layout.is_rated else "goodness")
    return Output(
        result.duration,
        tiers,
        grid,
        _record(result),
        token_table(result, layout.speaker) if layout.as_tokens else None,
        warnings,
        result.guessed,
        notes,
        page,
        layout.is_rated,
        csv_fields=("stress", "vot_ms"),
        sources=[transcript],
        speakers=owners,
    )


def with_ratings_as_scores(output: Output) -> Output:
    """For a CTM, which has room for one score from 0 to 1. Unknown speech has no rating, and gets 0."""
    tiers = {
        name: [row._replace(score=(row.rating or 0) / BEST_RATING) for row in rows]
        for name, rows in output.tiers.items()
    }
    return output._replace(tiers=tiers)
