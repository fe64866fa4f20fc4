import threading

import pytest

from restime_gym import load_line
from restime_gym.errors import InputError, ReadingNote
from restime_gym.support.notes import gathered, note, warns_of_notes


@warns_of_notes
def read(fails=False):
    note("rounded", "assumed", "rounded")
    if fails:
        raise InputError("bad")


def test_a_public_call_warns_of_each_note_once_at_the_callers_line():
    with pytest.warns(ReadingNote) as caught:
        read()
    assert [(str(one.message), one.filename) for one in caught] == [
        ("rounded", __file__),
        ("assumed", __file__),
    ]


def test_notes_outlive_an_error():
    with gathered() as notes, pytest.raises(InputError):
        read(fails=True)
    assert list(map(str, notes)) == ["rounded", "assumed"]


def test_gathered_notes_go_no_further(recwarn):
    with gathered() as outer:
        with gathered() as inner:
            read()
        note("outer")
    assert (len(inner), list(map(str, outer)), len(recwarn)) == (2, ["outer"], 0)


def test_another_threads_notes_are_not_gathered():
    with pytest.warns(ReadingNote), gathered() as notes:
        thread = threading.Thread(target=read)
        thread.start()
        thread.join()
    assert notes == []


def test_a_sheets_notes_point_at_the_users_line(tmp_path):
    path = tmp_path / "line.csv"
    text = "machine,cycle time (s),buffer,Colour\nMélange,30,5,red\nOven,30,,blue\n"
    path.write_bytes(text.encode("cp1252"))
    with pytest.warns(ReadingNote) as caught:
        load_line(path)
    texts = [str(one.message) for one in caught]
    assert {one.filename for one in caught} == {__file__}
    assert sum("cp1252" in text for text in texts) == 1
    assert any("not used: 'Colour'" in text for text in texts)
