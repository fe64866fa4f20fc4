import threading

import pytest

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
