"""What had to be guessed about a log, tried both ways, and asked about where that matters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restime_gym.support.durations import in_words
from restime_gym.support.quantities import DAY, HOUR, WEEK, is_quantity
from restime_gym.support.questions import (
    Figures,
    Question,
    QuestionError,
    ask,
    difference,
    is_asking,
)
from restime_gym.support.wording import as_typed, counted, first_few
from restime_gym.tables.dates import is_time
from restime_gym.timed.hours import weekly_spans
from restime_plant.logs.reading import checks, spans, words, zones
from restime_plant.logs.reading.columns import about_column
from restime_plant.logs.reading.hours import narrowest
from restime_plant.logs.reading.log import Log
from restime_plant.logs.reading.questions import AUTO, about_hours
from restime_plant.logs.reading.spans import Floats
from restime_plant.logs.reading.states import ASSUMED, BLANK, Reading, flags, is_nondescript
from restime_plant.logs.reading.stations import Station
from restime_plant.logs.reading.timeline import Timelines
from restime_plant.logs.reading.words import FAILURE, PLANNED, RUNNING, WAITING

_FEWEST = 5  # stops of a machine, for anyone to use its figures
_WITHOUT = {
    "machine": "Without the machines, all stops are one machine's.",
    "duration": "Without a duration, each row lasts until the next.",
}
_TELLING = 50  # stops, which show the hours to within a tenth


def of_columns(log: Log) -> list[str]:
    """The machines or the lengths, if they are lacking and another column looks like them."""
    taken = {log.headings.get("state"), *dict(flags(log))}
    others = {h: texts for h, texts in log.others.items() if h not in taken and is_nondescript(h)}
    questions = []
    for field, is_lacking, fits in (
        ("machine", "machine" not in log.headings, _are_names),
        ("duration", not log.has_ends, _are_lengths),
    ):
        heading = next((h for h, texts in others.items() if is_lacking and fits(texts)), None)
        if heading and len(values := dict.fromkeys(others[heading])) > 1:
            text = f"What is {heading!r}, which holds {first_few(values)}? {_WITHOUT[field]}"
            # The only column of text may as well hold the reasons.
            texts = [h for h, cells in log.others.items() if not all(map(is_quantity, cells[:20]))]
            likely = "" if texts == [heading] else field
            questions.append(about_column(log.path, text, heading, likely))
    return _doubts(questions)


def _are_names(texts: list[str]) -> bool:
    values = set(texts)
    if "" in values or len(values) > min(len(texts) / 2, 200):
        return False
    return not any(is_quantity(text) or is_time(text) or words.known(text) for text in values)


def _are_lengths(texts: list[str]) -> bool:
    """Codes are few, and a counter only rises."""
    first = texts[:100]
    rises = first == sorted(first, key=lambda text: (len(text), text))
    return len(set(first)) > _FEWEST and all(map(is_quantity, first)) and not rises


def of_zone(log: Log, reading: Reading) -> list[str]:
    """Failures in local time, whose lengths come from two readings of the clock."""
    has_lengths = "duration" in log.headings and "end" not in log.headings
    if not log.form.date or log.form.offset is not None or has_lengths:
        return []
    failed = reading.kinds == FAILURE
    down = np.bincount(log.machines, log.lengths * failed)[log.machines]
    for k, true, question in zones.across_changes(log.path, log.rows, log.times, failed):
        error = abs(log.lengths[k] - true)  # an hour, or nearly a day if the end has no date
        if error > min(down[k] / 10, 2 * HOUR):
            return _doubts([question], can_wait=error < 2 * HOUR)
    return []


@dataclass
class Trials:
    """A log as it was read, to set other readings against. Each method returns its doubts."""

    log: Log
    reading: Reading
    production: Floats
    days: Floats | None
    stations: Sequence[Station]

    def of_reasons(self) -> list[str]:
        """The values that are only assumed to be failures."""
        log, reading, states = self.log, self.reading, self.reading.states
        are_failures = words.known(reading.column or "") == FAILURE  # as under "Fault code"
        places = [
            k
            for k, state in enumerate(states)
            if state.basis == ASSUMED and state.value != BLANK
            if not are_failures or words.hinted(state.value)
        ]
        failures = [k for k, state in enumerate(states) if state.kind == FAILURE]
        if len(failures) == 1 and self._likely(failures[0])[0] == FAILURE:
            return []  # the log has no other reading
        if not places or not self._without(places, PLANNED):
            return []
        questions, rest = self._one_by_one(places[: checks.MOST_ASKED])
        rest += places[checks.MOST_ASKED :]
        if rest and (found := self._without(rest, PLANNED)):  # they matter only together
            if len(places) <= checks.MOST_ASKED:
                why = f"With {counted(len(rest) - 1, 'other value')}, it decides the {found}"
                questions += [
                    checks.about_state(log, reading, states[k], FAILURE, why) for k in rest
                ]
            elif firsts := [states[k] for k in rest if " / " not in states[k].value]:
                questions.append(checks.about_the_rest(log, firsts, found))
        is_unlikely = any(words.is_changeover(question.subject) for question in questions)
        return _doubts(questions, not (is_unlikely or checks.has_unknown_states(log, reading)))

    def of_flags(self) -> list[str]:
        """The columns of yes and no that are not read, and mark stops of another length."""
        log, reading, questions = self.log, self.reading, []
        failed = reading.kinds == FAILURE
        for heading, marked in flags(log):
            is_read = any(heading in state.value for state in reading.states)
            if is_read or not failed[marked].all() or not _FEWEST <= marked.sum() < failed.sum():
                continue
            mean, of_rest = log.lengths[marked].mean(), log.lengths[failed & ~marked].mean()
            figures = self._figures(np.where(marked, PLANNED, reading.kinds), self.production)
            found = self._difference(figures, "as failure", "as planned")
            if found and mean > 2 * of_rest:
                text = f"What are the {marked.sum():,} rows that {heading!r} marks? {found}"
                questions.append(Question(log.path, text, "states", PLANNED, heading, words.KINDS))
        return _doubts(questions)

    def of_hours(self, line_hours: str | None) -> list[str]:
        """The hours that the rows suggest, against the line's own, fewer, and all there are."""
        log, kinds = self.log, self.reading.kinds
        starts = log.local.to_local(log.times[kinds == FAILURE, 0])
        runs, total = log.times[kinds == RUNNING], spans.total(self.production)
        is_always = total > 0.99 * np.ptp(log.times)
        likely, others = "24/7" if is_always else AUTO, []
        if len(runs):  # they tell the hours, unless some were taken for a logger that was off
            if spans.total(spans.without(spans.union(runs), self.production)) > total / 100:
                others = ["24/7"]
        elif line_hours:
            likely, others = line_hours, [line_hours]
        else:
            fewest = narrowest(starts)
            share = spans.total(self._within(fewest)) / total
            if share < 1:
                others = [fewest]
                is_no_chance = share ** len(np.unique(starts // DAY)) < 1e-3
                if is_no_chance or not is_always:
                    likely = fewest
            if len(starts) < _TELLING:
                others.append("24/7")
        guessed = "round the clock" if is_always else f"in the hours that the rows suggest ({AUTO})"
        for hours in others:
            figures = self._figures(kinds, self._within(hours))
            if found := self._difference(figures, guessed, f"in {hours}"):
                text = f"In which hours is the line in production? {found}"
                return _doubts([about_hours(log.path, text, likely, may_infer=True)])
        return []

    def _one_by_one(self, places: list[int]) -> tuple[list[Question], list[int]]:
        """Questions on the values that matter alone or are unlikely failures, and the others."""
        questions, others = [], []
        for k in places:
            likely, why = self._likely(k)
            why += self._without([k], PLANNED if likely == FAILURE else likely)
            if why or likely != FAILURE:
                state = self.reading.states[k]
                questions.append(checks.about_state(self.log, self.reading, state, likely, why))
            else:
                others.append(k)
        return questions, others

    def _likely(self, place: int) -> tuple[str, str]:
        lengths = self.log.lengths[self.reading.places == place]
        if kind := words.hinted(self.reading.states[place].value.rpartition(" / ")[2]):
            return kind, ""
        if len(lengths) >= _FEWEST and lengths.mean() >= max(300, 8 * lengths.std()):
            return PLANNED, f"It always takes about {in_words(round(lengths.mean() / 60) * 60)}. "
        return FAILURE, ""

    def _within(self, hours: str) -> Floats:
        times = self.log.local.to_local(self.log.times)
        running = spans.repeated(weekly_spans(hours), WEEK, times.min(), times.max())
        return spans.union(self.log.local.to_log(running))

    def _without(self, places: list[int], kind: str) -> str:
        kinds = np.where(np.isin(self.reading.places, places), kind, self.reading.kinds)
        return self._difference(self._figures(kinds, self.production), "as failure", f"as {kind}")

    def _difference(self, other: dict[str, tuple[int, Figures]], *ways: str) -> str:
        """Among the machines with enough stops, and best one that has figures both ways."""
        most = max(stops for stops, _ in self._as_read.values())
        used = [name for name, (stops, _) in self._as_read.items() if stops >= min(most, _FEWEST)]
        for names in ([name for name in used if other[name][0]], used):
            first, second = (
                {what: value for name in names for what, value in reading[name][1].items()}
                for reading in (self._as_read, other)
            )
            if found := difference(first, second, ways):
                return found
        return ""

    @cached_property
    def _as_read(self) -> dict[str, tuple[int, Figures]]:
        return self._figures(self.reading.kinds, self.production)

    def _figures(self, kinds: np.ndarray, production: Floats) -> dict[str, tuple[int, Figures]]:
        """Each station's number of stops, and its MTBF and MTTR."""
        timelines, found = Timelines(self.log, kinds, production, self.days), {}
        for name, members, each in self.stations:
            own = [timelines.of(member, each) for member in members]
            stops = sum(len(timeline.downs) for timeline in own)
            up = sum(timeline.time_in[RUNNING] + timeline.time_in[WAITING] for timeline in own)
            down = sum(timeline.time_in[FAILURE] for timeline in own)
            spells = len(own[0].ups) if len(own) == 1 and own[0].ups.any() else stops  # as fitted
            figures = (
                {f"MTBF of {name}": up / spells, f"MTTR of {name}": down / stops} if stops else {}
            )
            found[name] = (stops, figures)
        return dict(found)


def _doubts(questions: list[Question], can_wait: bool = True) -> list[str]:
    """Ask, and if the questions wait, give what to warn of meanwhile."""
    if questions and not can_wait:
        raise QuestionError(*questions)
    ask(*(one._replace(can_wait=True) for one in questions))
    if is_asking():  # the command ends with their answers
        return [one.text for one in questions]
    return [f"{one.text} To answer, give such as {as_typed(one.options())}." for one in questions]
