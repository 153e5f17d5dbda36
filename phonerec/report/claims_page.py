"""One page that sets each paper's claims beside several runs."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from phonerec.report.claim_figures import HEADLINES, Figures
from phonerec.report.claims import Claim, Published
from phonerec.report.markdown import Markdown, code, rewrite, section, table, text
from phonerec.report.outcomes import Outcome, number_text
from phonerec.report.papers import PAPERS
from phonerec.report.run import Run
from phonerec.report.verdicts import FAILS, OPEN, SENTENCES, finding, mean_outcome, verdict


def _cell(seeds: Sequence[Outcome], paper: Published, with_figures: bool) -> str:
    """The change of the seeds' mean, in percent, and the range of their changes. Empty without any."""
    if not seeds:
        return ""
    mean = mean_outcome(seeds)
    figures = f"{number_text(mean.before, 1)} to {number_text(mean.after, 1)}"
    if mean.change is None:
        return figures
    cell = {FAILS: "{:+}", OPEN: "{:+}?"}.get(finding(seeds, paper), "**{:+}**").format(round(mean.change))
    changes = [round(one.change) for one in seeds if one.change is not None]
    if len(changes) > 1:
        cell += f" ({min(changes):+}…{max(changes):+})"
    return Markdown(f"{figures}: {cell}" if with_figures else cell)


def _rows(figures: Figures, claim: Claim) -> Iterator[list[str]]:
    """A row for the first trial, with the claim and its verdict, and one for each other that was measured."""
    for trial in claim.trials:
        by_corpus = {corpus: figures.of(corpus, trial) for corpus in figures.corpora}
        about, published = f"ours: {trial.variant}", ""
        if trial is claim.trials[0]:
            answer, others = verdict(by_corpus, claim.paper)
            remark = (
                f"It {'appears' if answer == FAILS else 'fails'} on {', '.join(others)}." if others else ""
            )
            about = Markdown(f"{text(claim.text)} **{SENTENCES[answer]}** {text(remark)}".rstrip())
            published = str(claim.paper)
        elif not any(by_corpus.values()):
            continue
        systems = " or ".join(map(code, trial.systems.split()))
        compared = Markdown(f"{code(trial.baseline)} to {systems}, {trial.measure}")
        # The changes are what is compared, so only the first corpus shows its figures too.
        cells = (_cell(seeds, claim.paper, index == 0) for index, seeds in enumerate(by_corpus.values()))
        yield [about, compared, published, *cells]


def _seed_table(figures: Figures) -> list[str]:
    def cell(seeds: Sequence[Outcome]) -> str:
        rates = [result.after for result in seeds]
        return f"{fmean(rates):.1f} ({min(rates):.1f} to {max(rates):.1f})" if len(rates) > 1 else ""

    rows = []
    for trial in HEADLINES:
        cells = [cell(figures.of(corpus, trial)) for corpus in figures.corpora]
        if any(cells):
            rows.append([Markdown(f"{code(trial.systems)}, {trial.metric}"), *cells])
    return table("The mean on test over the seeds, and the range.", ["system", *figures.corpora], rows)


def write_claims_page(runs: Sequence[Run], page: Path, saved: Path | None = None) -> None:
    """Rewrite the generated part of `page`: a table for each paper, with a column for each corpus.

    The file `saved` holds the figures of earlier runs, which the page shows too, and gets those of `runs`.
    """
    figures = Figures.load(saved) if saved and saved.exists() else Figures()
    for run in runs:
        figures.add(run)
    header = ["claim", "our systems", "the paper", *figures.corpora]
    lines = []
    for paper in PAPERS:
        rows = [row for claim in paper.claims for row in _rows(figures, claim)]
        lines += section(paper.title, table(paper.about, header, rows))
    rewrite(page, "The papers' claims", lines + section("Seeds", _seed_table(figures)))
    if saved:
        figures.save(saved)
