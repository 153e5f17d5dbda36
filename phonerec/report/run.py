"""A work folder's results and files, as the sections of the report read them."""

from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.tables import read_tsv
from phonerec.report.html import Html, data_uri, tag
from phonerec.workdir.results import collect_results

Row = dict[str, str]


class Run:
    def __init__(self, work: Path) -> None:
        self.work, self.exp = work, work / "exp"
        self.description, rows = collect_results(work)
        self._rows = {(row["system"], row["set"], row["metric"]): row for row in rows}

    @classmethod
    def with_results(cls, work: Path) -> "Run":
        """For a page that an empty run would wipe."""
        if not (work / "exp").is_dir() or not (run := cls(work))._rows:
            raise at(work, None, "holds no results. Give a work folder after stage 3.")
        return run

    @property
    def corpus(self) -> str:
        return next((row["corpus"] for row in self._rows.values()), "") or self.work.absolute().name

    def row(self, system: str, metric: str, set_name: str = "test") -> Row:
        """Empty if there is none."""
        return self._rows.get((system, set_name, metric), {})

    def value(self, system: str, metric: str, set_name: str = "test") -> str:
        return self.row(system, metric, set_name).get("value", "")

    def table(self, name: str) -> list[Row]:
        """A .tsv under exp/, without any rows that are dev's."""
        rows = read_tsv(self.exp / name) if (self.exp / name).is_file() else []
        return [row for row in rows if row.get("set", "test") == "test"]

    def ablation(self) -> list[tuple[str, str, str]]:
        """Each source of `final`, with the change in errors when it is added alone, and when left out."""
        trials = {(row["sources"], row["name"]): row for row in self.table("final/ablation.tsv")}

        def change(kind: str, name: str) -> str:
            row = trials.get((kind, name))
            return f"{float(row['change']):+.2f} ({row['low']} to {row['high']})" if row else "not used"

        return [
            (name, change("only", name), change("without", name)) for kind, name in trials if kind == "only"
        ]

    def picture(self, name: str, caption: str) -> Html:
        if not (path := self.exp / name).is_file():
            return Html()
        image = tag("img", src=data_uri("image/png", path.read_bytes()), alt=caption)
        return tag("figure", tag("figcaption", caption), tag("div.scroll", image))
