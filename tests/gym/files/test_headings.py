import pytest

from restime_gym.tables.headings.lines import field_of, read_heading


@pytest.mark.parametrize(
    ("heading", "field", "unit"),
    [
        ("Station", "machine", ""),
        ("MTBF (min)", "mtbf", "min"),
        ("mttr_h", "mttr", "h"),
        ("Repair CV", "repair_cv", ""),
        ("Availability [%]", "efficiency", "%"),
        ("Cycle\ntime {s/part}", "process_time", "s"),
        ("C/T in sec", "process_time", "sec"),
        ("Rate per hour", "rate", "/hour"),
        ("Bottles/min", "rate", "/min"),
        ("UPH", "rate", "/h"),
        ("Capacity (pcs/h)", "rate", "/h"),
        ("capacity (pcs)", "capacity", ""),
        ("# of machines", "parallel", ""),
        ("Min. wait (min)", "min_residence", "min"),
        ("Maximum dwell time (hh:mm)", "max_residence", "h:mm"),
        ("Mean time to repair (MTTR)", "mttr", ""),
    ],
)
def test_usual_headings(heading, field, unit):
    assert read_heading(heading)[:2] == (field, unit) and field_of(heading) == field


@pytest.mark.parametrize("heading", ["", "Asset tag", "OEE", "Failure rate", "Speed (rpm)"])
def test_other_headings(heading):
    assert field_of(heading) is None
