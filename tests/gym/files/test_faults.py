"""Faults are told apart by their class, whatever words the user's files hold."""

import pytest

from restime_gym import InputError, load_line
from restime_gym.assembly.timeline import Timeline


def faults_of(path, text):
    path.write_text(text)
    with pytest.raises(InputError) as caught:
        load_line(path)
    return str(caught.value).splitlines()


def test_a_lacking_cycle_time_is_said_once_beside_the_other_faults(tmp_path):
    sheet = "machine,mtbf,mttr,capacity,max wait\nA,2 h,5 min,x,9 min\nB,3 h,4 min,,\n"
    first, second = faults_of(tmp_path / "line.csv", sheet)
    assert "row 2, column mtbf: '2 h' is a time; give the cycle time too" in first
    assert "row 2, column capacity: 'x' is not a number" in second


def test_a_flag_in_the_name_of_a_file_hides_no_fault(tmp_path):
    sheet = "machine,efficiency,capacity\nA,high,x\nB,0.9,\n"
    assert len(faults_of(tmp_path / "no--cycle-time.csv", sheet)) == 2


def test_a_time_beside_the_plan_is_refused_without_a_row_or_column():
    with pytest.raises(InputError) as caught:
        Timeline().read("soon", "now")
    assert str(caught.value) == "now: 'soon' is not a number; give one in digits."


@pytest.mark.parametrize(("rows", "last"), [(40, "There are 15 more."), (26, "There is 1 more.")])
def test_the_faults_that_are_not_shown_are_counted(tmp_path, rows, last):
    stray = "".join(f"M{k},0.9,3,stray\n" for k in range(rows))
    faults = faults_of(tmp_path / "line.csv", f"machine,efficiency,capacity\n{stray}")
    assert len(faults) == 26 and faults[-1] == last
