"""One page that sets each paper's claims beside several runs."""

from collections.abc import Sequence
from pathlib import Path

from phonerec.report.claims import Claim
from phonerec.report.markdown import Markdown, code, rewrite, section, table
from phonerec.report.outcomes import number_text, outcome, p_text
from phonerec.report.papers import PAPERS
from phonerec.report.run import Run


def _outcome_cell(run: Run, claim: Claim) -> str:
    """The run's figures, with the change in bold where the gain appeared. Empty if it has none."""
    result = outcome(run, claim)
    if not result:
        return ""
    verdict, _ = result.verdict(claim)
    cell = f"{number_text(result.before)} to {number_text(result.after)}"
    if result.change is not None:
        change = f"{round(result.change):+} %"
        cell += f", **{change}**" if verdict == "yes" else f", {change}"
    if result.after < result.before:
        if result.p_value is None:
            cell += " (no test)"
        elif verdict == "open":
            cell += f" ({p_text(result.p_value)})"
    if not claim.metric:  # it differs from run to run
        cell += f" {result.measure}"
    return Markdown(cell)


def _row(runs: Sequence[Run], claim: Claim) -> list[str]:
    systems = f"{' or '.join(map(code, claim.baselines.split()))} to {code(claim.system)}"
    if claim.metric:
        systems += f", {claim.measure}"
    published = f"{claim.corpus}: {claim.before:,g} to {claim.after:,g}, {claim.change:+.0f} %"
    return [claim.text, Markdown(systems), published, *(_outcome_cell(run, claim) for run in runs)]


def write_claims_page(runs: Sequence[Run], page: Path) -> None:
    """Rewrite the generated part of `page`: a table for each paper, with a column for each run."""
    header = ["claim", "our systems", "the paper", *(run.corpus for run in runs)]
    lines = []
    for paper in PAPERS:
        rows = [_row(runs, claim) for claim in paper.claims]
        lines += section(paper.title, table(paper.about, header, rows))
    rewrite(page, "The papers' claims", lines)
