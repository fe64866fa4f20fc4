"""The records that hold a plant. Times are whole ticks, and numbers start from 0."""

from typing import Any, NamedTuple

import numpy as np

TICKS = 1_000_000  # in a second
NEVER = 2**62
NO_DUE_DATE = NEVER // 4  # which a release's time can still be added to
NONE = -1
# A held or paused machine is idle too. One in service has its planned maintenance.
BUSY, IDLE, BLOCKED, HELD, DOWN, SERVICE, PAUSED = range(7)
OPEN, RUN_OUT, PAUSE, CLOSED = range(4)  # what the calendar says of a group
COUNT, SCRAP, REWORK = range(3)  # what becomes of a late part
IN_ORDER, BY_ARRIVAL, BY_CRITICAL_RATIO = range(3)  # how a group ranks the parts that wait
IGNORED, BY_RATIO, BY_TRIAGE = range(3)  # and how limits count in that
WORD = 32  # the machines in one entry of `Plant.idle`


def ticks(seconds: float | None) -> int:
    """A time on the core's clock, with None as 0."""
    return round((seconds or 0) * TICKS)


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


# A random time is a mean, with a gamma's `cv` or else a uniform `spread` to either side.
STEP = _record(
    time="f8",
    cv="f8",
    spread="f8",
    remaining="f8",  # the mean times of this step and of those after it
    to_go="f8",  # the same, with handling and travel, and with sampled steps by their share
    spare="f8",  # the time that its tightest limit leaves for waiting
    load_time="i8",  # of a machine, times `share`
    interval="i8",  # after which a cascading machine is free; 0 if only once its load is out
    transit="i8",  # on a belt, from a load's start until it comes out; else 0
    setup_time="i8",  # NONE if `Plant.changes` has it
    share="f8",  # the chance that the step is done
    good_share="f8",
    rework="f8",  # the chance of going back to step `rework_to`
    rework_to="u4",
    group="u4",
    last="u4",  # of its route
    chain_end="u4",  # the last step of the chain of limits that starts or goes on here; else 0
    setup="u4",  # 0 for none
    batch="i4",
    min_batch="i4",
    first_limit="u2",  # the limits that start here are first_limit to last_limit, less one
    last_limit="u2",
    chain="i2",  # the lane that remembers a lot's machine, if steps must share one; else NONE
    is_dedicated="i1",  # to the machine of the chain's earlier steps
    is_under_limit="i1",
)
# A plan of maintenance. It is `first` due on its group's last machine, and sooner on the others.
PLAN = _record(by_wear="i8", first="i8", every="i8", time="f8", cv="f8", spread="f8")
MOVE = _record(time="f8", cv="f8", spread="f8")
TIMER = _record(time="i8", owner="i8")  # a leaf, or a lot
RELEASE = _record(time="i8", due="i8")
# One of a group's kinds of repair. `up_to` is its chance, with those of the kinds before it.
REPAIR = _record(up_to="f8", time="f8", cv="f8", spread="f8")
# A group's part of a row of the calendar. The times count from the row's start.
SHIFT = _record(length="i8", to_closing="i8", to_pause="i8", to_pause_end="i8", shift="i8")

CLOCK = _record(
    now="i8",
    interval="i8",
    low="i8",  # the groups from `high` down to `low` may be able to start
    high="i8",
    parts="i8",  # in the plant
    reserve="i8",  # the records that hold no part, and the most parts that enter at one instant
    unused="i8",  # the first part record that has never been used
    spare="i8",  # the last that was given back; the others follow it
    under_way="i8",  # the lots that travel or cascade
    released="i8",
    produced="i8",
    late="i8",
    lead_time="f8",  # summed over the finished parts
    wear="i4",  # what one part adds to a machine's
    when_late="i2",
    has_lots="i2",  # whether parts have a record in `Plant.lots`
    is_real_line="i4",
    row="i4",  # of the calendar
    is_closed="i2",
    runs_out="i2",  # whether the line is run empty when its hours end
    skipped="i8",  # before the episode's start, and outside the hours up to the next opening
    closes="i8",
    closed_at="i8",
    reopens="i8",
    last_left="i8",  # when a part last left the plant
    overtime="i8",
    look_again="i8",  # the time after which a group reconsiders the lots that it holds back
    usual_priority="i8",  # above which a lot is hot
    parts_area="f8",
)
# An area is a count's integral over time, less count·now.
GROUP = _record(
    count=("i8", 7),  # the machines in each status
    area=("f8", 7),
    waiting="i8",
    waiting_area="f8",
    started="i8",
    finished="i8",  # and good
    first_machine="u4",
    machines="u4",
    ranking="i4",
    urgency="i4",  # how limits count in the ranking
    at_risk="f8",  # the queue-time ratio below which a lot goes ahead of priority and setup
    allowance="f8",  # the time that promised work may fill, over the usual; infinite for any
    longest_load="f8",  # with its setup
    promised="i8",  # the work of the lots that are in a chain of limits, and will come to it
    flood="i8",  # the waiting lots past which it gives up triage
    is_holding="i8",  # whether its last look at its queue held a lot back
    handling="i8",  # loading and unloading
    first_ready="u4",  # its part of `Plant.ready`
    ready="u4",
    dedicated="u4",  # the waiting lots that need one machine
    location="u4",
    # A group that works IN_ORDER has one step, and may have a bounded buffer before it.
    step="u4",
    takes_raw_parts="u2",  # which get a record only when they start
    is_supplied="u2",  # it never lacks them
    shift="u2",
    fails_in_work="u1",  # whether its machines' time to failure runs only under a load
    may_rest="u1",  # whether that time ever stands still
    inside="i8",  # the parts in its machines
    capacity="i8",
    min_residence="i8",
    young="i8",  # the waiting parts that are still short of min_residence
    first_young="u4",
    first_outside="u4",  # past the capacity
    rejected="i8",
    scrapped="i8",  # in its queue or its machines
    expired="i8",  # the parts that left its queue because a limit ran out
    min_run="i8",  # lots after a setup
    setting_up="f8",  # the setups that have been started, added up
    down_since="f8",  # summed over the machines that are down
    mtbf="f8",  # 0 for never
    mttr="f8",  # over all kinds of repair
    first_repair="u4",
    repairs="u4",
    first_plan="u4",
    plans="u4",
    holds="i8",  # the times that a cap has stopped it
    held_until="i8",  # before which it lets no part enter a limit, whatever the policy says
    pause_starts="i8",  # its present or next one
    pause_ends="i8",
    kept_area=("f8", 7),  # the integrals when the line closed
    kept_waiting_area="f8",
)
MACHINE = _record(
    finish="i8",  # of its task; while it is down, the work that is left
    change="i8",  # its next failure or repair
    next_out="i8",  # on a belt, when the first load comes out, less `halted`; else NEVER
    service_time="i8",  # when its next maintenance is due, by the calendar
    service_wear="i8",  # and by wear
    wear="i8",
    work_stream="u8",
    group="u4",
    status="u2",
    task="u2",  # BUSY, SERVICE or IDLE: what it does when it is up
    load="u4",  # its first part, which leads to the others; 0 for none
    outside="i4",  # its parts past the capacity of the next buffer
    step="u4",  # of its load
    setup="u4",
    run_left="i4",
    work="i8",  # the whole of this load's
    halted="i8",  # its repairs so far, the present one included
    since="i8",  # its last failure
    spell_stream="u8",
    part_stream="u8",
    service_stream="u8",
    expected_end="i8",  # of its task, from the mean time
    up_left="i8",  # until its failure, while that time stands still; else 0
    last="u4",  # of the parts on a belt
    listed="i4",  # its next in `Plant.spells`; NONE if it fails at random
    planned_at="i8",  # a single stop for maintenance, beside its group's plans; or NEVER
    planned_for="i8",
    plan="i4",  # in `Plant.plans`, of the maintenance in hand; NONE for that single stop
    end_is_known="i4",  # of its present repair
)
# Queue s is for step s. One more for each machine holds the lots that are dedicated to it.
# `place` is in `Plant.ready`. `coming` counts the lots that have promised the step.
QUEUE = _record(waiting="i4", place="u4", coming="i4")
LIMIT = _record(
    cap="i8",  # in force
    given_cap="i8",
    restart="i8",  # the parts at which a station that the cap has stopped goes on; or NEVER
    is_stopped="i8",
    parts="i8",  # from the machines of `start` up to `end`
    time="i8",
    passes="i8",
    late="i8",
    lateness="f8",
    remaining="f8",  # the mean times of the steps after `end`
    start="u4",
    end="u4",
    lane="u4",
    group="u4",  # of `start`
)
SOURCE = _record(
    time="f8",  # between releases
    cv="f8",
    spread="f8",
    first="i8",  # release
    allowance="i8",  # from a release to its due date
    left="i8",  # releases
    listed="i8",  # its next in `Plant.releases`; NONE if it is periodic
    lots="i8",  # in one release
    step="u4",
    priority="i4",
    gap="i8",  # the whole of the present time between releases
    gap_stream="u8",
    lot_stream="u8",
    released="i8",
    finished="i8",
    on_time="i8",
    lead_time="f8",
)
PART = _record(
    born="i8",
    step="u4",
    queue="i4",  # NONE if it is in none
    machine="i4",  # that it blocks, or that it cascades through; else NONE
    spoilt="i2",  # the limit that ran out while it was in no queue; else NONE
    young="i2",
)
LOT = _record(
    due="i8",
    serial="i8",
    stream="u8",  # for its sampling, rework and travel
    halted="i8",  # of the machine that it cascades through, as far as it has been delayed
    work="i8",  # the whole of its load's, while it cascades
    since="i8",  # when it set out, or when it arrived if it is held
    came_from="u4",  # one more than the step that it travels from; 0 if it has made no move
    is_held="i4",  # under way until its group's `held_until`
    priority="i4",
    source="i4",  # NONE for a lot that was there at the start
    furthest="i4",  # step that it has finished
    promised_from="u4",  # the steps of its chain of limits that it has yet to start; else 0
    promised_to="u4",
)
# A part is in one circular list in each lane. Lane 0 is its queue; each other is a limit, in order
# of deadline. Record k, which is no part, heads the list of queue or limit k. `machine` is the one
# that the lot is dedicated to in the chain with this lane's number.
LINK = _record(time="i8", next="u4", previous="u4", limit="i4", machine="i4")


class Plant(NamedTuple):
    """One plant. In a batch, each array up to `late_since` has the plants as a first axis.

    The rest never change, and the batch shares them. Fields have defaults because the pickled
    policies of version 0.1.0 hold a shorter tuple of this name.

    Attributes:
        timers: a tree with its root at 1. Its leaves are the next times of the machines, the
            groups' buffers, the sources, the calendar and the limits, and last that of a review.
        under_way: a heap with its root at 1, of the lots that travel or cascade.
        ready: for each group, its steps at which a load is waiting.
        idle: a bit for each idle machine.
        services: when each of a machine's plans of maintenance is next due.
        late_since: by record, when each part that was born before time 0 first ran late.
        changes: the time from one setup to another. Row 0 serves those that have no row.
        moves: the travel from one location to another.
        calendar: a row for each span in which nothing changes, with a column for each group.
        spells: the lengths of listed times up and down, in turn, one machine after another.
    """

    clock: Any = None
    groups: Any = None
    machines: Any = None
    limits: Any = None
    timers: Any = None
    parts: Any = None  # these four grow with the parts in the plant
    links: Any = None
    lots: Any = None
    under_way: Any = None
    queues: Any = None
    sources: Any = None
    ready: Any = None
    idle: Any = None
    services: Any = None
    late_since: Any = None
    steps: Any = None
    plans: Any = None
    changes: Any = None
    moves: Any = None
    releases: Any = None
    repairs: Any = None
    calendar: Any = None
    spells: Any = None


STATE = Plant._fields[: Plant._fields.index("steps")]
# What a description leaves out: no sources, starting lots, maintenance, setups, travel and so on.
BARE = Plant(
    parts=np.zeros(0, PART),
    lots=np.zeros(0, LOT),
    sources=np.zeros(0, SOURCE),
    plans=np.zeros(0, PLAN),
    changes=np.zeros((1, 1), np.int64),
    moves=np.zeros((1, 1), MOVE),
    releases=np.zeros(0, RELEASE),
    calendar=np.zeros((0, 0), SHIFT),
    spells=np.zeros(0, np.int64),
)
