"""The records that hold a plant. Times are whole ticks, and numbers start from 0."""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from restime_gym.events.kernel.tables import (
    Areas,
    Array,
    Counts,
    Int8,
    Int16,
    Int32,
    Record,
    Stream,
    Table,
    Uint16,
    Uint32,
)
from restime_gym.support.marks import by_reference, pasted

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
GONE, BETWEEN_TOOLS, IN_TOOL, OUTSIDE = range(4)  # where a lot is
BINS, BINS_IN_A_DOUBLING = 3328, 128  # of `Plant.lead_times`
KEYS, CANDIDATES = 7, 16  # in a lot's score; that an agent chooses from
MOST_INPUTS, MOST_LAYERS, MOST_UNITS = 32, 4, 64  # of a rule's network, and in each layer
ONE_LOT = 2**36  # the worth of a finished lot
WORD = 32  # the machines in one entry of `Plant.idle`


def ticks(seconds: float | None) -> int:
    """A time on the core's clock, with None as 0."""
    return round((seconds or 0) * TICKS)


class RandomTime(Record):
    """A mean, with a gamma's `cv` or else a uniform `spread` to either side."""

    time: float
    cv: float
    spread: float


class Step(RandomTime):
    """One step of a route, with its process time."""

    # What ranks a lot comes first. A large fab mostly waits for memory, so this order counts.
    remaining: float  # the mean times of this step and of those after it
    to_go: float  # the same, with handling and travel, and with sampled steps by their share
    max_wait: int  # after which a load that is short of `min_batch` may start; or NEVER
    group: Uint32
    setup: Uint32  # 0 for none
    batch: Int32
    min_batch: Int32
    queue: Uint32  # its own number, or that of the first step with which it shares its loads
    is_dedicated: Int8  # to the machine of the chain's earlier steps
    is_under_limit: Int8
    is_shared: Int8  # its queue, with other steps
    is_entry: Int8  # to a chain of limits: one starts here, and none runs over it
    chain_end: Uint32  # the last step of the chain of limits that starts or goes on here; else 0
    route: Uint32
    first: Uint32  # of its route
    last: Uint32
    setup_time: int  # NONE if `Plant.changes` has it
    spare: float  # the time that its tightest limit leaves for waiting
    load_time: int  # of a machine, times `share`
    share: float  # the chance that the step is done
    worth: int  # of a lot here
    interval: int  # after which a cascading machine is free; 0 if only once its load is out
    transit: int  # on a belt, from a load's start until it comes out; else 0
    good_share: float
    rework: float  # the chance of going back to step `rework_to`
    rework_to: Uint32
    next_run: Int32  # the first from here on that needs a setup at a group that `finishes_run`
    first_limit: Uint16  # the limits that start here are first_limit to last_limit, less one
    last_limit: Uint16
    chain: Int16  # the lane that remembers a lot's machine, if steps must share one; else NONE


class Plan(RandomTime):
    """Maintenance. It is `first` due on its group's last machine, and sooner on the others."""

    by_wear: int
    first: int
    every: int


class Repair(RandomTime):
    """One of a group's kinds of repair."""

    up_to: float  # its chance, with those of the kinds before it


class Timer(Record):
    """A next event."""

    time: int
    owner: int  # a leaf, or a lot


class Release(Record):
    """One of an order's listed releases."""

    time: int
    due: int


class Shift(Record):
    """A group's part of a row of the calendar. The times count from the row's start."""

    length: int
    to_closing: int
    to_pause: int
    to_pause_end: int
    shift: int


class Clause(Record):
    """A cap that holds while `down` of a group's machines are down, or else near its pause."""

    limit: int
    group: int
    down: int
    cap: int
    notice: int  # how long before a pause it begins to hold; or NONE


class Clock(Record):
    """A plant's time, and what it has only once."""

    now: int
    interval: int
    low: int  # the groups from `high` down to `low` may be able to start
    high: int
    parts: int  # in the plant
    reserve: int  # the records that hold no part, and the most parts that enter at one instant
    first_part: int  # the first record that can hold a part; those before it head the lists
    unused: int  # the first part record that has never been used
    spare: int  # the last that was given back; the others follow it
    under_way: int  # the lots that travel or cascade
    released: int
    produced: int
    late: int
    lead_time: float  # summed over the finished parts
    wear: Int32  # what one part adds to a machine's
    when_late: Int16
    has_lots: Int16  # whether parts have a record in `Plant.lots`
    has_belts: Int16
    fails_in_work: Int16  # whether any group does
    row: Int32  # of the calendar
    is_closed: Int16
    runs_out: Int16  # whether the line is run empty when its hours end
    skipped: int  # before the episode's start, and outside the hours up to the next opening
    closes: int
    closed_at: int
    reopens: int
    last_left: int  # when a part last left the plant
    overtime: int
    look_again: int  # the time after which a group reconsiders the lots that it holds back
    usual_priority: int  # above which a lot is hot
    parts_area: float
    effort: int  # since Python last had a turn, in about the time that it takes to rank one lot
    stops_at_end: Int32  # whether time stands still once no lot can move
    has_ended: Int32
    worth: int  # that the lots in the fab have gained
    next_deadline: int  # before which no more passes become overdue, and none that is ends
    outside: int  # the lots that wait to be let into the fab
    first_outside: Uint32  # of them; each leads to the next
    last_outside: Uint32
    logged: int  # rows
    first_bin: float  # the lead time at which `Plant.lead_times` begins


class Group(Record):
    """Like machines with one queue. An area is a count's integral over time, less count·now."""

    count: Counts  # the machines in each status
    area: Areas
    waiting: int
    waiting_area: float
    started: int
    finished: int  # and good
    first_machine: Uint32
    machines: Uint32
    ranking: Int32
    urgency: Int32  # how limits count in the ranking
    at_risk: float  # the queue-time ratio below which a lot goes ahead of priority and setup
    allowance: float  # the time that promised work may fill, over the usual; infinite for any
    usual_time: float  # the mean process time of its steps
    longest_load: float  # with its setup
    promised: int  # the work of the lots that are in a chain of limits, and will come to it
    flood: int  # the waiting lots past which it gives up triage
    is_holding: Int32  # whether its last look at its queue held a lot back
    is_asked: Int32  # whether an agent chooses its lots
    next_due: int  # when a short load, which it passed over in that look, may start; else 0
    handling: int  # loading and unloading
    first_ready: Uint32  # its part of `Plant.ready`
    ready: Uint32
    dedicated: Uint32  # the waiting lots that need one machine
    location: Uint32
    # A group that works IN_ORDER has one step, and may have a bounded buffer before it.
    step: Uint32
    takes_raw_parts: Uint16  # which get a record only when they start
    is_supplied: Uint16  # it never lacks them
    shift: Uint16
    fails_in_work: Int8  # whether its machines' time to failure runs only under a load
    may_rest: Int8  # whether that time ever stands still
    inside: int  # the parts in its machines
    capacity: int
    min_residence: int
    young: int  # the waiting parts that are still short of min_residence
    first_young: Uint32
    first_outside: Uint32  # past the capacity
    rejected: int
    scrapped: int  # in its queue or its machines
    expired: int  # the parts that left its queue because a limit ran out
    min_run: Int32  # lots after a setup
    finishes_run: Int32  # whether a tool waits for those lots
    setting_up: float  # the setups that have been started, added up
    loaded: float  # likewise, the mean times of a fab's loads
    unfilled: float  # each of those times the share of its load that was empty
    down_since: float  # summed over the machines that are down
    mtbf: float  # 0 for never
    mttr: float  # over all kinds of repair
    first_repair: Uint32
    repairs: Uint32
    first_plan: Uint32
    plans: Uint32
    holds: int  # the times that a cap has stopped it
    held_until: int  # before which it lets no part enter a limit, whatever the policy says
    pause_starts: int  # its present or next one
    pause_ends: int
    kept_area: Areas  # the integrals when the line closed
    kept_waiting_area: float


class Machine(Record):
    """One machine or tool."""

    finish: int  # of its task; while it is down, the work that is left
    change: int  # its next failure or repair
    next_out: int  # on a belt, when the first load comes out, less `halted`; else NEVER
    service_time: int  # when its next maintenance is due, by the calendar
    service_wear: int  # and by wear
    wear: int
    work_stream: Stream
    group: Uint32
    status: Uint16
    task: Uint16  # BUSY, SERVICE or IDLE: what it does when it is up
    load: Uint32  # its first part, which leads to the others; 0 for none
    outside: Int32  # its parts past the capacity of the next buffer
    step: Uint32  # of its load
    setup: Uint32
    run_left: Int32
    work: int  # the whole of this load's
    halted: int  # its repairs so far, the present one included
    since: int  # its last failure
    spell_stream: Stream
    part_stream: Stream
    service_stream: Stream
    expected_end: int  # of its task, from the mean time
    up_left: int  # until its failure, while that time stands still; else 0
    last: Uint32  # of the parts on a belt
    listed: Int32  # its next in `Plant.spells`; NONE if it fails at random
    planned_at: int  # a single stop for maintenance, beside its group's plans; or NEVER
    planned_for: int
    plan: Int32  # in `Plant.plans`, of the maintenance in hand; NONE for that single stop
    end_is_known: Int32  # of its present repair
    awaited: int  # the lot for which it last waited to go on with its run, if any


class Queue(Record):
    """Queue s is for step s. One more list for each machine holds the lots dedicated to it."""

    waiting: Int32
    place: Uint32  # in `Plant.ready`
    coming: Int32  # the lots that have promised the step
    latest: Uint32  # the lot that joined it last
    last_promise: int


class Limit(Record):
    """A queue-time limit, from the finish of step `start` to the start of step `end`."""

    cap: int  # in force
    given_cap: int
    restart: int  # the parts at which a station that the cap has stopped goes on; or NEVER
    is_stopped: int
    parts: int  # from the machines of `start` up to `end`
    time: int
    passes: int
    late: int
    lateness: float
    remaining: float  # the mean times of the steps after `end`
    start: Uint32
    end: Uint32
    lane: Uint32
    group: Uint32  # of `start`


class Source(RandomTime):
    """An order of a fab, or a line's arrivals, with the time between two releases."""

    first: int  # release
    allowance: int  # from a release to its due date
    left: int  # releases
    listed: int  # its next in `Plant.releases`; NONE if it is periodic
    lots: int  # in one release
    step: Uint32
    priority: Int32
    gap: int  # the whole of the present time between releases
    gap_stream: Stream
    lot_stream: Stream
    released: int


class Outcome(Record):
    """What has become of a source's lots. One more, the last, is for those with no source."""

    finished: int
    on_time: int
    lost: int  # to scrap
    lead_time: float  # summed over the finished ones
    tardiness: float  # over those and the lost ones


class Part(Record):
    """Where a part is."""

    born: int
    step: Uint32
    queue: Int32  # NONE if it is in none
    machine: Int32  # that it blocks, or that it cascades through; else NONE
    spoilt: Int16  # the limit that ran out while it was in no queue; else NONE
    young: Int16


class Lot(Record):
    """What a fab's part has besides, under the same number."""

    due: int
    serial: int
    priority: Int32
    source: Int32  # NONE for a lot that was there at the start
    promised_from: Uint32  # the steps of its chain of limits that it has yet to start; else 0
    promised_to: Uint32
    stream: Stream  # for its sampling, rework and travel
    halted: int  # of the machine that it cascades through, as far as it has been delayed
    work: int  # the whole of its load's, while it cascades
    since: int  # when it set out, or when it arrived if it is held
    came_from: Uint32  # one more than the step that it travels from; 0 if it has made no move
    is_held: Int32  # under way until its group's `held_until`
    furthest: Int32  # step that it has finished
    status: Int32
    row: Int32  # one more than that of its present step in the log; 0 for none


class Link(Record):
    """A part's place in one circular list. Record k, which is no part, heads queue or limit k.

    Lane 0 is the part's queue; each other is a limit, in order of deadline.
    """

    time: int  # its arrival, or its deadline
    next: Uint32
    previous: Uint32
    limit: Int32
    machine: Int32  # to which the lot is dedicated in the chain with this lane's number


class Score(Record):
    """A waiting lot's place in the order, when its group last looked."""

    keys: Annotated[Array, ("f8", KEYS)]
    is_held: int


class Rule(Record):
    """A `DispatchRule`, and the room in which it works. Its network is in `Plant.weights`."""

    is_on: Int32
    is_guarded: Int32  # whether a flooded group works as under no control
    wip_cap: int  # 0 for none
    score_address: int  # of a compiled function; 0 for none
    hold_address: int
    failed_lot: int  # for which it gave NaN; else 0
    wanted: int  # a bit for each of `features`
    inputs: Int32
    layers: Int32
    features: Annotated[Array, ("u4", MOST_INPUTS)]
    scales: Annotated[Array, ("f8", MOST_INPUTS)]
    widths: Annotated[Array, ("i4", MOST_LAYERS)]
    seen: Annotated[Array, ("f8", MOST_INPUTS)]  # all features of one lot
    values: Annotated[Array, ("f8", MOST_INPUTS)]  # those that it reads
    units: Annotated[Array, ("f8", MOST_INPUTS + MOST_LAYERS * MOST_UNITS)]


class Choice(Record):
    """What an agent is asked."""

    is_open: Int32  # whether the plant waits for the answer
    is_answered: Int32
    machine: Int32
    answer: Int32  # a lot, or 0 to wait
    count: Int32
    has_pick: Int32  # whether the rule would take the first of the lots
    lots: Annotated[Array, ("i4", CANDIDATES)]


class LogRow(Record):
    """One step of a lot; or with NONE as its lot a machine's stop, whose status is then `step`."""

    lot: int  # its serial number
    arrived: int
    started: int
    finished: int
    setup: int
    deadline: int  # of `limit`
    source: Int32
    step: Int32
    machine: Int32
    limit: Int32  # the first to run out, of those that end here; or NONE


_ABSENT: Any = None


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
        lead_times: how many of the sources' lots took how long, if that is counted.
        late_since: by record, when each part that was born before time 0 first ran late.
        changes: the time from one setup to another. Row 0 serves those that have no row.
        moves: the travel from one location to another.
        calendar: a row for each span in which nothing changes, with a column for each group.
        spells: the lengths of listed times up and down, in turn, one machine after another.
        weights: those of the rule. A batch has one row of them, or one for each plant.
    """

    clock: Clock = _ABSENT
    groups: Table[Group] = _ABSENT
    machines: Table[Machine] = _ABSENT
    limits: Table[Limit] = _ABSENT
    timers: Table[Timer] = _ABSENT
    parts: Table[Part] = _ABSENT  # these five grow with the parts in the plant
    links: Table[Link] = _ABSENT
    lots: Table[Lot] = _ABSENT
    under_way: Table[Timer] = _ABSENT
    scores: Table[Score] = _ABSENT
    queues: Table[Queue] = _ABSENT
    sources: Table[Source] = _ABSENT
    ready: Array = _ABSENT
    idle: Array = _ABSENT
    services: Array = _ABSENT
    outcomes: Table[Outcome] = _ABSENT
    choice: Table[Choice] = _ABSENT
    lead_times: Array = _ABSENT
    log: Table[LogRow] = _ABSENT
    late_since: Array = _ABSENT
    steps: Table[Step] = _ABSENT
    plans: Table[Plan] = _ABSENT
    changes: Array = _ABSENT
    moves: Table[RandomTime] = _ABSENT
    releases: Table[Release] = _ABSENT
    repairs: Table[Repair] = _ABSENT
    calendar: Table[Shift] = _ABSENT
    spells: Array = _ABSENT
    rule: Table[Rule] = _ABSENT
    weights: Array = _ABSENT


Plants: TypeAlias = Any  # a batch: a `Plant` whose state has the plants as a first axis
STATE = Plant._fields[: Plant._fields.index("steps")]
# What a description leaves out: no sources, starting lots, maintenance, setups, travel and so on.
BARE = Plant(
    parts=Part.table(0),
    lots=Lot.table(0),
    sources=Source.table(0),
    plans=Plan.table(0),
    changes=np.zeros((1, 1), np.int64),
    moves=RandomTime.table(1, 1),
    releases=Release.table(0),
    calendar=Shift.table(0, 0),
    spells=np.zeros(0, np.int64),
    rule=Rule.table(1),
    weights=np.zeros((1, 0)),
)


@pasted
def plant_of(plants: Plants, e: int) -> Plant:
    """One plant of a batch."""
    plant = Plant(
        plants.clock[e],
        plants.groups[e],
        plants.machines[e],
        plants.limits[e],
        plants.timers[e],
        plants.parts[e],
        plants.links[e],
        plants.lots[e],
        plants.under_way[e],
        plants.scores[e],
        plants.queues[e],
        plants.sources[e],
        plants.ready[e],
        plants.idle[e],
        plants.services[e],
        plants.outcomes[e],
        plants.choice[e],
        plants.lead_times[e],
        plants.log[e],
        plants.late_since[e],
        plants.steps,
        plants.plans,
        plants.changes,
        plants.moves,
        plants.releases,
        plants.repairs,
        plants.calendar,
        plants.spells,
        plants.rule,
        plants.weights[e % len(plants.weights)],
    )
    return by_reference(plant)
