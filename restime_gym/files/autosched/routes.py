"""The routes of a fab's folder, with their queue-time limits."""

from collections.abc import Collection, Mapping
from pathlib import Path

from restime_gym.errors import TooLargeError
from restime_gym.fab.consistency import MAX_STEPS
from restime_gym.files.autosched.rows import Fields, Folder, Row
from restime_gym.files.autosched.tools import Tools


class RouteReader:
    """Makes a route, named after the part, of each row of part.txt."""

    def __init__(
        self,
        folder: Folder,
        groups: Mapping[str, Tools | None],
        timed_setups: Collection[str],
        lot_size: int,
    ) -> None:
        self._folder, self._groups = folder, groups
        self._timed_setups, self._lot_size = timed_setups, lot_size
        self._files: dict[Path, dict[str, list[Row]]] = {}
        self._used: set[tuple[Path, str]] = set()
        self.routes: list[Fields] = []
        self.limits: list[Fields] = []

    def read(self, parts: Mapping[str, Row]) -> None:
        """Fill `routes` and `limits`."""
        found = self._folder.each(parts.values(), self._rows_of)
        if sum(len(rows) for _, rows in found) > MAX_STEPS:
            raise TooLargeError(f"{self._folder.path} has over {MAX_STEPS:,} steps; give fewer.")
        for part, rows in found:
            self._read_route(part, rows)
        for path, routes in self._files.items():
            for name, rows in routes.items():
                if (path, name) not in self._used:
                    why = ", which no row of part.txt has for this file; add one, or mend the name."
                    self._folder.faults.add(rows[0].refuse("ROUTE", why))

    def _rows_of(self, part: Row) -> tuple[Row, list[Row]]:
        part.labels("PARTGRP", "PARTFAM")
        path = self._folder.inside(part.text("ROUTEFILE"))
        if path is None:
            raise part.refuse("ROUTEFILE", "; give the name of a file inside this folder.")
        if path not in self._files:
            routes: dict[str, list[Row]] = {}
            name = None
            for row in self._folder.rows(path):
                name = row.text("ROUTE", name)  # a blank continues the route above
                routes.setdefault(name, []).append(row)
            self._files[path] = routes
        name = part.key("ROUTE", self._files[path], path.name)
        self._used.add((path, name))
        return part, self._files[path][name]

    def _read_route(self, part: Row, rows: list[Row]) -> None:
        name, origins = part.text("PART"), self._folder.origins
        origins["route", name] = part
        for number, row in enumerate(rows, 1):
            origins["route", name, "step", number] = row
            given = self._folder.faults.read(row.whole, "STEP")
            if given not in (None, number):
                self._folder.faults.add(row.refuse("STEP", f"; give {number}, counting from 1."))
                return

        def read(row: Row) -> Fields:
            if "STEP_CQT" in row:
                span = {"start": row.whole("STEP"), "end": _step(row, "STEP_CQT", len(rows))}
                self.limits.append(span | {"route": name, "time": row.seconds("CQT", "CQTUNITS")})
                origins["limit", len(self.limits)] = row
            return self._read_step(row, len(rows))

        self.routes.append({"name": name, "steps": self._folder.each(rows, read)})

    def _read_step(self, row: Row, length: int) -> Fields:
        row.labels("DESC")
        group = row.key("STNFAM", self._groups, "the tool file")
        step = {"group": group} | self._process(row) | self._setup(row)
        if "StepPercent" in row:
            step["share"] = _chance(row, "StepPercent")
        if "REWORK" in row or "RWKSTEP" in row:
            row.word("RWKTYPE", ("lot",))
            step["rework"] = _chance(row, "REWORK")
            back_to = _step(row, "RWKSTEP", row.whole("STEP"))
            step["rework_to"] = back_to if step["rework"] else None
        if row.word("SVESTN", ("yes", "no"), "no") == "yes":
            step["same_tool_at"] = _step(row, "FORSTEP", length)
        tools = self._groups[group]
        if tools:
            _check_fit(row, step, tools)
        return step

    def _process(self, row: Row) -> Fields:
        step = row.random_time("PDIST", "PTIME", "PTUNITS")
        per = row.word("PTPER", ("per_lot", "per_piece", "per_batch"))
        if per == "per_piece" and "PartInterval" in row:
            if step["cv"]:
                raise row.refuse("PDIST", "; with a PartInterval, give constant or uniform.")
            gap = row.seconds("PartInterval", "PartIntUnits")
            step["time"] += (self._lot_size - 1) * gap
            step["interval"] = self._lot_size * gap
        elif per == "per_piece":
            step["time"] *= self._lot_size
            step["spread"] *= self._lot_size
        elif "BatchInterval" in row:
            step["interval"] = row.seconds("BatchInterval", "BatchIntUnits")
        if per == "per_batch":
            step["batch"] = row.whole("BATCHMX", self._lot_size) // self._lot_size
            step["min_batch"] = -(-row.whole("BATCHMN") // self._lot_size)  # rounded up
            if step["min_batch"] > step["batch"]:
                raise row.fault("no whole number of lots lies from BATCHMN to BATCHMX; mend them.")
        return step

    def _setup(self, row: Row) -> Fields:
        row.word("WHEN", ("need",), None if "SETUP" in row else "")
        if "SETUP" not in row:
            return {}
        if "STIME" in row:
            return {"setup": row.text("SETUP"), "setup_time": row.seconds("STIME", "STUNITS")}
        if row.text("SETUP") not in self._timed_setups:
            raise row.refuse("SETUP", ", which has no time; give STIME, or a row in setup.txt.")
        return {"setup": row.text("SETUP")}


def _chance(row: Row, column: str) -> float:
    return round(row.number(column, 100) / 100, 12)  # 0.7 / 100 alone is not 0.007


def _step(row: Row, column: str, last: int) -> int:
    number = row.whole(column)
    if number > last:
        raise row.refuse(column, f"; give a step of this route from 1 to {last}.")
    return number


def _check_fit(row: Row, step: Fields, tools: Tools) -> None:
    """A `Fab` says of each step what a folder says partly of its tools."""
    if tools.cascades and "interval" not in step:
        raise row.refuse("STNFAM", ", whose STNCAP is 2; give a PartInterval or a BatchInterval.")
    if "interval" in step and not tools.cascades:
        raise row.refuse("STNFAM", ", which does not cascade; give it STNCAP 2, or no interval.")
    if "interval" in step and step["time"] > 2 * step["interval"]:
        raise row.fault("the interval lets three lots into a tool; give at least half the time.")
    if "batch" in step and not tools.batches:
        raise row.refuse("STNFAM", ", which forms no batches; give it a BATCHCRITF.")
    if tools.run_setups and "setup" in step and step["setup"] not in tools.run_setups:
        raise row.refuse("SETUP", ", which is not in its tools' group in setupgrp.txt; add it.")
