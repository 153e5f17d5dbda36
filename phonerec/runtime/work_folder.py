"""Which folders the recipe may write into."""

from collections.abc import Iterable
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io import ownership
from phonerec.io.ledger import WORK_LOCK

_SUMMARIES = "results.tsv", "report.html"


def check_apart(work: Path, corpus: Path) -> None:
    """No --overwrite allows this, since the run would replace what it reads."""
    if corpus.resolve().is_relative_to(work.resolve()):
        raise at(work, None, f"holds the corpus, {corpus}. Choose another --work-dir, such as a new folder.")


def check_work_folder(work: Path, corpus: Path | None, overwrite: bool) -> None:
    """Raise if a run would write over the corpus, another program's files, or a summary that was changed."""
    if corpus:
        for folder in work, work / "data", work / "exp":  # which may be links
            check_apart(folder, corpus)
    summaries = [work / name for name in _SUMMARIES]
    if overwrite:
        for summary in summaries:
            summary.unlink(missing_ok=True)
        return
    ownership.check_unchanged(summaries)
    if (work / WORK_LOCK).exists() or (work / "data/log/prepare.log").exists():
        return
    for path in work / "data", work / "exp", *summaries:
        if path.is_file() or (path.is_dir() and any(path.iterdir())):
            advice = "Choose another --work-dir, or add --overwrite to write over it."
            raise at(work, None, f"holds a {path.name} that phonerec did not write. {advice}")


def check_products(folders: Iterable[Path], patterns: Iterable[str]) -> None:
    """Before a step's first run in these folders: none of the files that it writes may be another's."""
    for path in (path for folder in folders for pattern in patterns for path in sorted(folder.glob(pattern))):
        if reason := ownership.why_kept(path):
            raise ownership.refusal(path, reason)
