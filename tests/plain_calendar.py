"""A timed line's hours and pauses, minute by minute, for `plain_timed.py`. Times are in ticks."""

import bisect
import math

SECOND = 1_000_000
MINUTE = 60 * SECOND
DAY, WEEK = 1440, 7 * 1440  # in minutes
DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def ticks(seconds):
    return round(seconds * SECOND)


def days_and_clock(text):
    """Of "Mon-Fri 06:00-22:00" or "10:00": the days, and each time of day in minutes."""
    *named, clock = text.split()
    ends = named[0].split("-") if named else DAYS
    days = range(DAYS.index(ends[0]), DAYS.index(ends[-1]) + 1)
    return days, [60 * int(time[:2]) + int(time[3:]) for time in clock.split("-")]


class PlainCalendar:
    def __init__(self, line):
        self.line, minutes = line, set()
        for shift in (line.hours or "00:00-24:00").split(", "):
            days, (start, end) = days_and_clock(shift)
            length = (end - start) % DAY or DAY
            minutes |= {(d * DAY + start + k) % WEEK for d in days for k in range(length)}
        self.origin = min((m for m in minutes if (m - 1) % WEEK not in minutes), default=0)
        self.minutes = sorted((m - self.origin) % WEEK for m in minutes)  # from time 0
        times = [time or 0 for p in line.pauses for time in (p.length, p.every, p.start)]
        self.grain = math.gcd(MINUTE, *map(ticks, times))  # nothing changes in between

    def hours(self, time):
        """Those that have passed at a time on the clock."""
        weeks, minute = divmod(time // MINUTE, WEEK)
        whole = weeks * len(self.minutes) + bisect.bisect_left(self.minutes, minute)
        return whole * MINUTE + (time % MINUTE if self.is_open(time) else 0)

    def last_time(self, hours):
        """The last time on the clock at which so many hours have passed."""
        weeks, place = divmod(hours // MINUTE, len(self.minutes))
        return (weeks * WEEK + self.minutes[place]) * MINUTE + hours % MINUTE

    def first_time(self, hours):
        return self.last_time(hours - 1) + 1 if hours else 0

    def is_open(self, time):
        minute = time // MINUTE % WEEK
        return self.minutes[bisect.bisect_right(self.minutes, minute) - 1] == minute

    def next_turn(self, time):
        return time + self.grain if self.is_open(time) else self.last_time(self.hours(time))

    def paused(self, time):
        """For each station."""
        if not self.is_open(time):
            return [not self.line.run_out] * self.line.stations
        now = [pause for pause in self.line.pauses if self.is_on(pause, time)]
        numbers = range(1, self.line.stations + 1)
        return [any(n in (pause.stations or numbers) for pause in now) for n in numbers]

    def is_on(self, pause, time):
        if pause.every:
            since = (self.hours(time) - ticks(pause.start)) % ticks(pause.every)
        else:
            days, (minute,) = days_and_clock(pause.at)
            starts = [(d * DAY + minute - self.origin) * MINUTE for d in days]
            since = min((time - start) % (WEEK * MINUTE) for start in starts)
        return since < ticks(pause.length)

    def pauses_within(self, s, now, notice):
        turns = range(now - now % self.grain, now + notice + 1, self.grain)
        return any(self.paused(time)[s] for time in turns)
