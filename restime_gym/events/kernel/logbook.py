"""The log of a fab's lots and stops, which is kept for as long as `Plant.log` has room."""

from restime_gym.events.kernel.records import NEVER, NONE, Plant


def _new_row(p: Plant, m: int) -> int:
    """NONE if there is no room."""
    if p.clock.logged >= len(p.log):
        return NONE
    row = p.log[p.clock.logged]
    row.machine, row.lot, row.limit = m, NONE, NONE
    row.arrived = row.started = p.clock.now
    row.finished = row.deadline = NEVER
    p.clock.logged += 1
    return p.clock.logged - 1


def log_lot(p: Plant, number: int, m: int, setup: int) -> None:
    """A lot's wait ends: machine `m` takes it, or with NONE a limit or the run has ended it."""
    lot, s = p.lots[number], p.parts[number].step
    lot.row = _new_row(p, m) + 1
    if not lot.row:
        return
    row = p.log[lot.row - 1]
    row.lot, row.source, row.step, row.setup = lot.serial, lot.source, s, setup
    row.arrived = p.links[number, 0].time
    for lane in range(1, p.links.shape[1]):
        link = p.links[number, lane]
        counts = link.limit != NONE and (m == NONE or p.limits[link.limit].end == s)
        if counts and link.time < row.deadline:
            row.limit, row.deadline = link.limit, link.time


def log_finish(p: Plant, number: int) -> None:
    """A lot comes out of its tool, or has spoilt."""
    if p.lots[number].row:
        p.log[p.lots[number].row - 1].finished = p.clock.now


def log_stop(p: Plant, m: int, status: int, until: int) -> None:
    """A machine breaks down, or begins its maintenance."""
    row = _new_row(p, m)
    if row != NONE:
        p.log[row].step, p.log[row].finished = status, until
