"""Logs that are drawn from a known process, and written as different plants would."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from restime_gym.errors import InputError
from restime_plant.logs import fit_log

pytestmark = pytest.mark.usefixtures("folder")
MONDAY = datetime(2026, 3, 16)
MEANS = {"run": 1500, "starved": 240, "blocked": 180, "fault": 420, "setup": 1800}  # seconds


def history(seed, shifts):
    """One machine's (state, start, end), in shifts that are given as (start, hours)."""
    random, rows = np.random.default_rng(seed), []
    for now, hours in shifts:
        closes, state = now + timedelta(hours=hours), "run"
        while now < closes:
            end = min(now + timedelta(seconds=1 + int(random.exponential(MEANS[state]))), closes)
            rows.append((state, now, end))
            stop = random.choice(list(MEANS)[1:], p=[0.35, 0.25, 0.35, 0.05])
            now, state = end, (str(stop) if state == "run" else "run")
    return rows


def truth(rows):
    """The number of faults, MTTR and MTBF."""
    time = dict.fromkeys(MEANS, 0)
    for state, start, end in rows:
        time[state] += (end - start).total_seconds()
    faults = sum(state == "fault" for state, *_ in rows)
    up = time["run"] + time["starved"] + time["blocked"]
    return faults, time["fault"] / faults, up / faults


def figures(machine):
    return len(machine.downs), machine.mttr.value, machine.mtbf.value


def weekdays(weeks, opens=6, hours=16):
    days = (day for day in range(7 * weeks) if day % 7 < 5)
    return [(MONDAY + timedelta(day, hours=opens), hours) for day in days]


def write(header, rows):
    Path("log.csv").write_text("\n".join([header, *rows]), "utf-8")
    return "log.csv"


def test_packml_changes_of_state_in_unix_milliseconds_with_the_newest_first(run):
    names = {"run": "Execute", "starved": "Suspended", "blocked": "Suspended"}
    names |= {"fault": "Aborted", "setup": "Stopped"}
    histories = {name: history(k, [(MONDAY, 240)]) for k, name in enumerate(["Wrapper", "Packer"])}
    rows = [
        f"{start.replace(tzinfo=UTC).timestamp() * 1000:.0f},{name},{names[state]}"
        for name, states in histories.items()
        for state, start, _ in states
    ]
    write("timestamp,asset,StateCurrent", sorted(rows, reverse=True))
    command = run("restime fit log.csv --json").stderr.splitlines()[-1]
    assert command.endswith("--json --state Stopped=failure")
    for found in json.loads(run(command.replace("=failure", "=planned")).stdout)["machines"]:
        right = truth(histories[found["machine"]][:-1])  # the last row has no end
        assert (found["stops"], found["mttr"], found["mtbf"]) == pytest.approx(right)


def test_semi_e10_states_with_a_reason_beside_them_and_pooled_tools():
    names = {"run": "PRODUCTIVE,", "starved": "STANDBY,No WIP", "blocked": "STANDBY,No operator"}
    names |= {"fault": "UNSCHEDULED_DOWN,RF trip", "setup": "SCHEDULED_DOWN,Wet clean"}
    histories = {f"ETCH-0{k}": history(k, [(MONDAY, 100)]) for k in (1, 2, 3)}
    rows = [
        f"{name},{start:%Y%m%dT%H%M%SZ},{end:%Y%m%dT%H%M%SZ},{names[state]},L{start:%d%H}"
        for name, states in histories.items()
        for state, start, end in states
    ]
    name = write("Tool ID,From,To,E10 state,Reason,Lot", rows)
    (etch,) = fit_log(name, parallel={"Etch": 3}).machines
    every = [row for states in histories.values() for row in states]
    assert figures(etch) == pytest.approx(truth(every))
    assert sum(etch.time_in.values()) == pytest.approx(300 * 3600)


@pytest.mark.parametrize("hours", [None, "Mon-Fri 6-22", "24/7"])
def test_czech_states_for_two_shifts_with_no_rows_at_night(run, hours):
    names = {"run": "Výroba", "starved": "Čeká na díly", "blocked": "Plný výstup"}
    names |= {"fault": "Porucha", "setup": "Seřízení"}
    states = history(4, weekdays(3))
    rows = [
        f"Lis;{start:%d.%m.%Y %H:%M:%S};{str((end - start).total_seconds() / 60).replace('.', ',')}"
        f";{'Novák' if start.hour < 14 else 'Malá'};{names[state]}"
        for state, start, end in states
    ]
    write("Stroj;Od;Trvání (min);Obsluha;Stav", rows)
    columns = {"Stroj": "machine", "Od": "start", "Trvání (min)": "duration"}
    with pytest.raises(InputError, match=r"(?s)under 'Stav'.*Výroba=running"):
        fit_log("log.csv", hours=hours, columns=columns)
    kinds = dict(
        zip(names.values(), ["running", "waiting", "waiting", "failure", "planned"], strict=True)
    )
    (press,) = fit_log("log.csv", hours=hours, columns=columns, states=kinds).machines
    assert figures(press) == pytest.approx(truth(states), 0.01)


@pytest.mark.parametrize("first", [MONDAY, datetime(2026, 10, 12)])
def test_hours_are_local_across_a_change_of_the_clocks(run, first):
    berlin = ZoneInfo("Europe/Berlin")
    states = history(5, [(first + timedelta(day, hours=6), 16) for day in range(28)])
    stops = [
        (state, start.replace(tzinfo=berlin), end.replace(tzinfo=berlin))
        for state, start, end in states
        if state in ("fault", "setup")
    ]
    names = {"fault": "Down,Torque out of range", "setup": "Down,Changeover"}
    header = "Machine,Start,End,State,Reason"
    write(header, [f"Capper,{a.isoformat()},{b.isoformat()},{names[s]}" for s, a, b in stops])
    for hours, slack in (("6-22", 1e-9), (None, 0.03)):
        fit = fit_log("log.csv", hours=hours)
        assert figures(fit.machines[0])[:2] == pytest.approx(truth(states)[:2], slack)
        assert fit.machines[0].mtbf.value == pytest.approx(truth(states)[2], 0.01 + slack)
    assert {state.value: state.kind for state in fit.states}["Down / Changeover"] == "planned"
    local = figures(fit_log("log.csv", hours="6-22").machines[0])
    write(header, [f"Capper,{a.timestamp()},{b.timestamp()},{names[s]}" for s, a, b in stops])
    command = run("restime fit log.csv --hours 6-22").stderr.splitlines()[-1]
    assert command.endswith("--timezone UTC")
    assert run(command).exit_code == 0
    fit = fit_log("log.csv", hours="6-22", timezone="Europe/Berlin")
    assert figures(fit.machines[0]) == pytest.approx(local)


def test_a_shift_book_with_each_date_written_once_and_two_ovens_under_one_name():
    states = history(6, weekdays(4, 7, 8)) + history(7, weekdays(4, 7, 8))
    names = {"starved": "No material", "fault": "Quemador", "setup": "Limpieza"}
    rows, last = [], None
    for state, start, end in sorted(states, key=lambda row: row[1]):
        if state in names:
            day = f"{start:%d/%m/%Y}" if start.date() != last else ""
            rows.append(f"{day};Horno;{names[state]};{(end - start).seconds}")
            last = start.date()
    name = write("Fecha;Máquina;Motivo;Duración (s)", rows)
    fit = fit_log(name, hours="Mon-Fri 7-15", parallel={"Horno": 2})
    assert figures(fit.machines[0]) == pytest.approx(truth(states))
    assert not fit.doubts


def test_a_log_may_have_more_rows_than_a_sheet():
    rows = (f"M{k % 10},{1_770_000_000 + 300 * k},{60 + k % 3 * 60}" for k in range(100_020))
    fit = fit_log(write("Machine,Start,Seconds", rows), hours="24/7")
    assert len(fit.machines) == 10
    assert figures(fit.machines[4]) == pytest.approx((10_002, 120, 2880), 1e-3)


@pytest.mark.parametrize("cv", [0.5, 1, 2])
def test_gamma_repairs_are_not_said_to_miss_their_tail(cv):
    repairs = np.random.default_rng(0).gamma(cv**-2, 400 * cv**2, (300, 8)) + 1
    rows = [
        f"M{m},{MONDAY + timedelta(hours=8 * k)},{repair:.0f}"
        for (k, m), repair in np.ndenumerate(repairs)
    ]
    assert not fit_log(write("Machine,Start,Seconds", rows), hours="24/7").doubts


@pytest.mark.parametrize("has_ends", [True, False])
def test_a_long_breakdown_is_not_taken_for_a_holiday_nor_an_idle_night_for_time_up(has_ends):
    states = history(8, weekdays(4))
    day = [k for k, row in enumerate(states) if row[1].day == 18][3:-3]
    states[day[0] : day[-1] + 1] = [("fault", states[day[0]][1], states[day[-1]][2])]
    names = {"run": "Running", "starved": "Idle", "blocked": "Idle", "fault": "Fault"}
    nights = [("starved", a[2], b[1]) for a, b in pairwise(states) if a[2] < b[1]]
    rows = [
        f"Saw,{names.get(state, 'Setup')},{start}" + (f",{end}" if has_ends else "")
        for state, start, end in states + nights
    ]
    fit = fit_log(write("Machine,State,Start" + (",End" if has_ends else ""), rows))
    assert figures(fit.machines[0]) == pytest.approx(truth(states), 0.02)
