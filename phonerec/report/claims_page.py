"""One page that sets each paper's claims beside several runs."""

from collections.abc import Sequence
from pathlib import Path

from phonerec.report.claims import Claim, number_text, outcome, p_text
from phonerec.report.markdown import Markdown, code, rewrite, section, table
from phonerec.report.papers import PAPERS
from phonerec.report.run import Run


def _ours(run: Run, claim: Claim) -> str:
    """The change is bold where the gain appeared."""
    if not (found := outcome(run, claim)):
        return ""
    cell, kind = f"{number_text(found.before)} to {number_text(found.after)}", found.verdict(claim)[0]
    if found.change is not None:
        change = f"{round(found.change):+} %"
        cell += f", **{change}**" if kind == "yes" else f", {change}"
    if found.after < found.before and (kind == "open" or found.p_value is None):
        cell += " (no test)" if found.p_value is None else f" ({p_text(found.p_value)})"
    return Markdown(cell + f" {found.measure}" * (not claim.metric))


def _row(runs: Sequence[Run], claim: Claim) -> list[str]:
    systems = f"{' or '.join(map(code, claim.baselines.split()))} to {code(claim.system)}"
    theirs = f"{claim.corpus}: {claim.before:,g} to {claim.after:,g}, {claim.change:+.0f} %"
    measure = f", {claim.measure}" * bool(claim.metric)
    return [claim.text, Markdown(systems + measure), theirs, *(_ours(run, claim) for run in runs)]


def write_claims_page(runs: Sequence[Run], page: Path) -> None:
    header = ["claim", "our systems", "the paper", *(run.corpus for run in runs)]
    tables = {
        paper.title: table(paper.about, header, [_row(runs, own) for own in paper.claims]) for paper in PAPERS
    }
    rewrite(page, "The papers' claims", [line for title in tables for line in section(title, tables[title])])
