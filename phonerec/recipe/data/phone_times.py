"""Stage 0: the times that a corpus gives its phones, in the terms of its phone set."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from phonerec.base.errors import some
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.data_dir import Utterance
from phonerec.lang.lang_dir import phone_named, spellings
from phonerec.lang.spelling import is_pause


@dataclass(frozen=True)
class PhoneTimeOptions:
    phone_times: bool = option(True, "keep the corpus's phone boundaries in alignments; false ignores them")


def with_known_phones(
    sets: Mapping[str, Sequence[Utterance]], phones: Collection[str], silence: str
) -> dict[str, list[Utterance]]:
    """The sets, with timed labels spelled as `phones` are. An utterance with any other loses its times."""
    known = spellings(phones)
    utterances = [one for part in sets.values() for one in part]
    names = {
        label: known.get(label)
        or phone_named(re.sub(r"(?<=.)_[BIES]$", "", label), known)
        or (silence if is_pause(label) else "")
        for label in {label for one in utterances for _, _, label in one.phone_times}
    }
    unfit = {one.id for one in utterances if not all(names[label] for _, _, label in one.phone_times)}
    if unfit:
        labels = some(sorted(f"'{label}'" for label, name in names.items() if not name))
        log.warning(
            f"the phone times of {len(unfit)} utterance(s) are not used, since the corpus's phones lack "
            f"{labels}: {some(sorted(unfit), 3)}. Mend those labels, or use them in the lexicon"
        )

    def respelled(one: Utterance) -> Utterance:
        times = () if one.id in unfit else one.phone_times
        return replace(one, phone_times=[(start, end, names[label]) for start, end, label in times])

    return {name: [respelled(one) if one.phone_times else one for one in part] for name, part in sets.items()}


def report_phone_times(sets: Mapping[str, Sequence[Utterance]]) -> None:
    counts = {name: sum(bool(one.phone_times) for one in part) for name, part in sets.items()}
    if any(counts.values()):
        shares = ", ".join(f"{count} of {len(sets[name])} in {name}" for name, count in counts.items())
        log.info(f"utterances with phone times, which alignments keep (--phone-times): {shares}")
