"""The line as it was understood, and what the simulation assumes of it."""

from restime_gym.support.durations import in_words
from restime_gym.timed.layout import layout_of
from restime_gym.timed.line import TimedLine


def line_table(line: TimedLine) -> list[list[str]]:
    """A header and a row for each station, without the columns that say nothing on this line."""
    rows = [_station_row(line, station) for station in range(line.stations)]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    return [headings, *([row[heading] for heading in headings] for row in rows)]


def _station_row(line: TimedLine, s: int) -> dict[str, str]:
    is_last, mtbf, mttr = s == line.buffers, line.mtbf[s], line.mttr[s]
    load = str(line.batch[s])
    if line.min_batch[s] < line.batch[s]:
        load = f"{line.min_batch[s]} to {load}"
    least_wait = 0 if is_last else line.min_residence[s]
    limits = [limit for limit in line.limits if limit.start == s + 1]
    transit = line.transit and line.transit[s]
    short = ""
    if line.short_mtbf and (between := line.short_mtbf[s]):
        short = f"{in_words(line.short_mttr[s] or 0)} every {in_words(between)}"
    variation = f"{line.repair_cv[s]:g}" if set(line.repair_cv) != {1} else ""
    return {
        "station": line.names[s],
        "time for a load": in_words(line.process_time[s]),
        "its CV": f"{line.process_cv[s]:g}" if line.process_cv[s] else "",
        "time on the belt": in_words(transit) if transit else "",
        "machines": str(line.parallel[s]) if line.machines > line.stations else "",
        "load": load if max(line.batch) > 1 else "",
        "good": f"{100 * line.good_share[s]:.4g}%" if line.good_share[s] < 1 else "",
        "MTBF": in_words(mtbf) if mtbf else "",
        "MTTR": in_words(mttr) if mtbf and mttr else "",
        "repair CV": "as logged" if line.repair_times and line.repair_times[s] else variation,
        "short stops": short,
        "buffer after it": "" if is_last else f"{line.capacity[s]:,}",
        "least wait": in_words(least_wait) if least_wait else "",
        "longest wait": "; ".join(
            f"{in_words(time)} to {line.names[end - 1]}" for _, end, time in limits
        ),
    }


def assumptions(line: TimedLine, has_told_hours: bool) -> list[str]:
    """Its hours, supply and kinds of stop, but not hours that its sheet's notes have told."""
    hours = f"The line runs {line.hours or 'round the clock'}"
    if has_told_hours:
        found = []
    elif layout_of(line).calendar.closes:
        after = "it is run empty, with a rule or without" if line.run_out else "parts stay in place"
        found = [f"{hours}. After hours {after}. Rates are for an hour of those, pauses included."]
    else:
        found = [f"{hours}." if line.pauses else f"{hours}, without breaks or changeovers."]
    if line.arrivals:
        found.append(f"A raw part arrives every {in_words(line.arrivals)}, and waits unharmed.")
    else:
        found.append(f"{line.names[0]} never lacks material.")
    when = "also while a machine waits" if line.fails == "always" else "only while a machine works"
    found.append(f"Breakdowns come at random, {when}.")
    if line.listed_stops:
        found.append("The listed stops are left out, since the rule is tuned on simulated ones.")
    if line.short_mtbf:
        found.append("For the rule, a machine in a short stop is down.")
    if line.late == "count":
        found.append("A late part goes on and counts as output, but costs as much as scrap would.")
    return found


def pause_table(line: TimedLine) -> list[list[str]]:
    """A header and a row for each pause."""
    rows = [["pause", "of", "length", "when"]]
    for pause in line.pauses:
        who = ", ".join(line.names[s - 1] for s in pause.stations) or "all stations"
        when = f"at {pause.at}"
        if pause.every:
            first = f"after {in_words(pause.start)}" if pause.start else "at the start"
            when = f"every {in_words(pause.every)}, first {first}"
        rows.append([pause.name, who, in_words(pause.length), when])
    return rows
