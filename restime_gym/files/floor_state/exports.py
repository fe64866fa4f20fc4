"""What a fab's export of lots says in the plant's own way: amounts, priorities and operations."""

import collections
from collections.abc import Callable
from dataclasses import replace

from restime_gym.errors import InputError
from restime_gym.events.state.site import find
from restime_gym.fab.description import Fab
from restime_gym.fab.parts import Step
from restime_gym.fab.site import site_of
from restime_gym.files.shop.orders import level_of
from restime_gym.files.shop.tables import shop_words
from restime_gym.support.faults import Faults
from restime_gym.support.notes import note
from restime_gym.support.quantities import is_quantity
from restime_gym.support.questions import Question, QuestionError, ask
from restime_gym.support.wording import first_few
from restime_gym.tables.headings.spelling import letters_of
from restime_gym.tables.headings.vocabulary import TOLD, Vocabulary
from restime_gym.tables.reader import Row, Table, unread_columns

_MOST = 10**9


def as_in_a_shop(table: Table, headings: Vocabulary) -> dict[str, str]:
    """The lacking fields of the unread columns that are headed as in a shop's workbook."""
    places = {"station", "waiting_for", "in_machine"}
    fields = {"product", "step", *([] if places & table.columns.keys() else ["group"])}
    words = shop_words().only(fields - table.columns.keys())
    found = {
        one.field: text for text in unread_columns(table, headings) if (one := words.read(text))
    }
    return {text: field.replace("group", "station") for field, text in found.items()}


class Export:
    """Rewrites a table's cells as the fab itself would say them."""

    def __init__(self, table: Table, headings: Vocabulary, fab: Fab, path: object) -> None:
        self._table, self._headings, self._fab, self._path = table, headings, fab, path

    def rewrite(self) -> None:
        """Or ask what a column gives."""
        if "count" in self._table.columns and not self._is_told("count"):
            self._settle_amounts()
        self._settle_priorities()
        self._settle_steps()

    def _fill(self, field: str, text: Callable[[Row], object]) -> None:
        faults = Faults()
        for row in self._table.rows:
            row[field] = replace(row[field], text=str(faults.read(text, row)))
        faults.report()

    def _is_told(self, field: str) -> bool:
        found = self._headings.read(self._table.heading(field))
        return bool(found and found.rank == TOLD)

    def _question(self, field: str, text: str, *choices: str) -> Question:
        heading = self._table.heading(field)
        return Question(self._path, f"{heading!r} {text}", "columns", choices[0], heading, choices)

    def _settle_amounts(self) -> None:
        heading = self._table.heading("count")
        if heading.casefold() in ("count", "lots"):
            return
        if not all(row["lot"] for row in self._table.rows if row["count"]):
            text = "may count lots or wafers; say count for lots, or else skip."
            raise QuestionError(self._question("count", text, "skip", "count"))
        note(f"{self._path}: each row is one lot, and {heading!r} is taken as its pieces.")
        self._fill("count", lambda _: "")

    def _settle_priorities(self) -> None:
        rows, usual = self._table.rows, int(site_of(self._fab).first.clock["usual_priority"])
        ranks = collections.Counter(row["rank"].whole(0, _MOST) for row in rows if row["rank"])
        if ranks:  # the commonest stands level with the lots that the fab releases
            order = sorted(ranks)
            top = usual + order.index(ranks.most_common(1)[0][0])
            level = {rank: max(top - place, 0) for place, rank in enumerate(order)}
            self._fill("priority", lambda r: level[r["rank"].whole(0, _MOST)] if r["rank"] else "")
            return
        cells = [row["priority"] for row in rows if row["priority"]]
        if not all(is_quantity(cell.text) for cell in cells):
            self._fill("priority", lambda r: level_of(r["priority"]) if r["priority"] else "")
            return
        given = {cell.whole(0, _MOST) for cell in cells}
        if given - {usual} and min(given) < max(usual, 10) and not self._is_told("priority"):
            text = (
                f"has {first_few(sorted(given))}, and most of the fab's lots have {usual}. Does "
                "the lowest go first (rank), or the highest (priority)?"
            )
            ask(self._question("priority", text, "rank", "priority", "skip"))
            note(f"{self._path}: the highest priority goes first; if not, say that it is a rank.")

    def _settle_steps(self) -> None:
        """Routes with no numbers count in tens, if only that agrees with every lot's group."""
        rows = [
            row
            for row in self._table.rows
            if (steps := self._steps(row)) and steps[0].number is None
        ]
        in_tens = all(self._is_at_group(row, 10) for row in rows)
        pace = 10 if in_tens and not all(self._is_at_group(row, 1) for row in rows) else 1
        if pace > 1:
            note(f"{self._path}: operations 10, 20, 30 are steps 1, 2, 3, as the tool groups show.")
        self._fill("step", lambda row: self._place(row, pace))

    def _steps(self, row: Row) -> tuple[Step, ...]:
        """Those of its route. An unknown product is reported later, with the other faults."""
        names = [route.name for route in self._fab.routes]
        name = row["product"].text if row["product"] or names[1:] else names[0]
        try:
            return self._fab.routes[find("product", name, names)].steps if row["step"] else ()
        except InputError:
            return ()

    def _is_at_group(self, row: Row, pace: int) -> bool:
        steps, (place, rest) = self._steps(row), divmod(row["step"].whole(0, _MOST), pace)
        where = letters_of((row["waiting_for"] or row["station"] or row["in_machine"]).text)
        is_step = not rest and 0 < place <= len(steps)
        return is_step and where.startswith(letters_of(steps[place - 1].group))

    def _place(self, row: Row, pace: int) -> int | str:
        """Of its step on its route, from 1."""
        numbers = [
            pace * k if s.number is None else s.number for k, s in enumerate(self._steps(row), 1)
        ]
        if not numbers:
            return row["step"].text
        if (number := row["step"].whole(0, _MOST)) not in numbers:
            raise row["step"].error(
                f"is no step of its route, which has {first_few(numbers)}; correct it, or give the "
                "fab's steps their numbers"
            )
        return numbers.index(number) + 1
