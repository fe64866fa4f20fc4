"""The circular lists of parts, and the records that parts take and give back."""

from restime_gym.events.kernel.records import NONE, Link, Plant
from restime_gym.events.kernel.tables import Table


def insert(links: Table[Link], lane: int, after: int, number: int) -> None:
    """Put a part into a list, behind the record `after`."""
    link, following = links[number, lane], links[after, lane].next
    link.next, link.previous = following, after
    links[after, lane].next = links[following, lane].previous = number


def unlink(links: Table[Link], lane: int, number: int) -> None:
    """Take a part out of its list, if it is in one."""
    link = links[number, lane]
    links[link.previous, lane].next, links[link.next, lane].previous = link.next, link.previous
    link.next = link.previous = number


def new_part(p: Plant, step: int) -> int:
    """The record of a part that enters the plant now."""
    clock = p.clock
    number: int = clock.spare
    if number:
        clock.spare = p.links[number, 0].next
    else:
        number = clock.unused
        clock.unused += 1
    clock.parts += 1
    clock.parts_area -= clock.now
    part = p.parts[number]
    part.born, part.step = clock.now, step
    part.queue = part.machine = part.spoilt = NONE
    for lane in range(p.links.shape[1]):
        link = p.links[number, lane]
        link.limit = link.machine = NONE
        link.next = link.previous = number
    return number


def give_back(p: Plant, number: int) -> None:
    """Free the record of a part that is in no list."""
    p.links[number, 0].next, p.clock.spare = p.clock.spare, number
    p.clock.parts -= 1
    p.clock.parts_area += p.clock.now
