"""Stage 0: giving a corpus's utterances the ratings in a user's file."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from phonerec.base.errors import InputError, at, some
from phonerec.base.progress import log
from phonerec.io.data_dir import Utterance
from phonerec.io.ratings import RatedWords, read_ratings
from phonerec.lang.lang_dir import phone_named, spellings
from phonerec.lang.lexicon import lexicon_phones
from phonerec.recipe.data.corpus import Corpus


def _ids_by_name(utterances: Sequence[Utterance]) -> dict[str, set[str]]:
    """An utterance goes by its id, and by any end of its audio's path, with or without the suffix."""
    ids: dict[str, set[str]] = defaultdict(set)
    for utterance in utterances:
        if isinstance(utterance.audio, Path):
            for path in utterance.audio, utterance.audio.with_suffix(""):
                for first in range(len(path.parts)):
                    name = Path(*path.parts[first:]).as_posix()
                    ids[unicodedata.normalize("NFC", name)].add(utterance.id)
    return ids | {utterance.id: {utterance.id} for utterance in utterances}


def _ratings_by_id(path: Path, corpus: Corpus) -> dict[str, RatedWords]:
    phones = lexicon_phones(corpus.lexicon)
    known = spellings(phones.union(*(utterance.phones or () for utterance in corpus.utterances)))
    ratings = read_ratings(path, lambda symbol: bool(phone_named(symbol, known)))
    ids_by_name = _ids_by_name(corpus.utterances)
    ids = {name: ids_by_name.get(name.replace("\\", "/"), set()) for name in ratings}
    advice = "Write the path of its audio file or, for a part of a recording, its id in data/*/text."
    if unclear := [name for name in ratings if len(ids[name]) > 1]:
        raise at(path, None, f"'{unclear[0]}' could be any of {some(sorted(ids[unclear[0]]), 3)}. {advice}")
    unknown = [name for name in ratings if not ids[name]]
    if len(unknown) == len(ratings):
        raise at(path, None, f"rates no utterance of the corpus: there is no '{unknown[0]}'. {advice}")
    if unknown:
        log.info(f"{path}: {len(unknown)} rated utterances are not in the corpus: {some(unknown, 3)}")
    return {key: words for name, words in ratings.items() for key in ids[name]}


def with_ratings(corpus: Corpus, path: Path) -> Corpus:
    """The corpus with the ratings of a table or a scores.json. What is wrong there joins its problems."""
    if corpus.problems:  # its utterances and phones may be incomplete
        return corpus
    try:
        ratings = _ratings_by_id(path, corpus)
    except InputError as error:
        return replace(corpus, problems=[str(error)])
    log.info(f"{path} rates {len(ratings)} utterances")
    return corpus.with_each(lambda utterance: replace(utterance, ratings=ratings.get(utterance.id, ())))
