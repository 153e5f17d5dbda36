"""A work folder's results and files, as the sections of the report read them."""

from pathlib import Path

from phonerec.io.tables import read_tsv
from phonerec.recipe.results import collect_results
from phonerec.report.html import Html, data_uri, tag

Row = dict[str, str]


class Run:
    def __init__(self, work: Path) -> None:
        self.work, self.exp = work, work / "exp"
        self.description, rows = collect_results(work)
        self._rows = {(row["system"], row["set"], row["metric"]): row for row in rows}

    def row(self, system: str, metric: str, set_name: str = "test") -> Row:
        """Empty if there is none."""
        return self._rows.get((system, set_name, metric), {})

    def value(self, system: str, metric: str, set_name: str = "test") -> str:
        return self.row(system, metric, set_name).get("value", "")

    def table(self, name: str) -> list[Row]:
        """A .tsv under exp/, without any rows that are dev's."""
        rows = read_tsv(self.exp / name) if (self.exp / name).is_file() else []
        return [row for row in rows if row.get("set", "test") == "test"]

    def picture(self, name: str, caption: str) -> Html:
        if not (path := self.exp / name).is_file():
            return Html()
        image = tag("img", src=data_uri("image/png", path.read_bytes()), alt=caption)
        return tag("figure", tag("figcaption", caption), tag("div.scroll", image))
