"""Progress outside a terminal, on a clock that the test moves."""

from restime_cli import console


def reported(monkeypatch, capsys, shares_by_second):
    monkeypatch.setattr(console, "monotonic", iter([0, *shares_by_second]).__next__)
    with console.progress_bar("Simulating [b]") as progress:
        for share in shares_by_second.values():
            progress(share)
    printed = capsys.readouterr()
    assert printed.out == ""
    return printed.err.splitlines()


def test_long_work_prints_an_occasional_plain_line(monkeypatch, capsys):
    lines = reported(monkeypatch, capsys, {5: 0.1, 21: 0.25, 30: 0.5, 45: 0.999, 70: 1.0})
    assert lines == ["Simulating [b]: 25 % after 21 s", "Simulating [b]: 99 % after 45 s"]


def test_quick_work_prints_nothing(monkeypatch, capsys):
    assert reported(monkeypatch, capsys, {1: 0.3, 12: 0.9, 13: 1.0}) == []
