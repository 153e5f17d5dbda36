"""Stage 9: a stream enhanced through an HMM."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import group, option
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.kernels.types import Graph
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.posteriors.enhancement import (
    TOPOLOGIES,
    Enhancer,
    HmmOptions,
    bigram_graph,
    duration_graph,
    lexicon_graph,
)
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.streams import (
    Stream,
    check_distinct,
    hybrid_states,
    read_priors,
    write_shard,
    write_stream,
)


@dataclass(frozen=True)
class EnhanceHmmOptions:
    topology: str = option(
        "duration", "of the HMM; lexicon needs the lang folder of words", choices=TOPOLOGIES
    )
    word_order: int = option(3, "the lexicon's n-gram is cut to this order", least=1, most=6)
    hybrid_states: int = hybrid_states()
    hmm: HmmOptions = group(HmmOptions())


def _graph(lang: Path, options: EnhanceHmmOptions) -> Graph:
    if options.topology == "lexicon":
        return lexicon_graph(WordLang(lang), options.word_order)
    if options.topology == "bigram":
        return bigram_graph(Lang(lang))
    return duration_graph(len(Lang(lang).phone_ids))


def _enhance(shard: Shard, lang: Path, source: Path, exp: Path, options: EnhanceHmmOptions) -> Arrays:
    enhancer = Enhancer(_graph(lang, options), read_priors(source), options.hmm)
    regular = Stream(source, shard.data)
    return write_shard(shard, exp, lambda key: enhancer(regular(key)))


def enhance_hmm(
    data: list[DataDir], lang: Lang, source: Path, exp: Path, options: EnhanceHmmOptions, jobs: Jobs
) -> None:
    """Write the stream `exp`: the stream `source` after forward-backward, with the same priors."""
    check_phones(source, lang)
    check_distinct(source, exp)
    phones, priors = lang.phones.names[1:], read_priors(source)
    arguments = lang.path, source, exp, options
    write_stream(exp, data, phones, options.hybrid_states, jobs, _enhance, *arguments, priors=priors)
