"""Renames that survive a power failure, and that wait for a program which holds the file."""

import errno
import os
import stat
from pathlib import Path

import pytest

from tasks.store import files
from tasks.store.files import atomic, publish


@pytest.fixture
def events(monkeypatch):
    """The inode of each flush, and "rename" for each rename, in order."""
    seen, fsync, replace = [], os.fsync, Path.replace
    monkeypatch.setattr(os, "fsync", lambda fd: (seen.append(os.fstat(fd).st_ino), fsync(fd)))
    monkeypatch.setattr(Path, "replace", lambda old, new: (seen.append("rename"), replace(old, new)))
    return seen


@pytest.fixture
def refuse(monkeypatch):
    """Have renames fail so many times, and list the pauses instead of taking them."""

    def install(times, number=errno.EACCES):
        pauses, replace = [], Path.replace

        def refused(old, new):
            if len(pauses) < times:
                raise OSError(number, os.strerror(number))
            return replace(old, new)

        monkeypatch.setattr(Path, "replace", refused)
        monkeypatch.setattr(files, "sleep", pauses.append)
        return pauses

    return install


def write(path, content=b"new"):
    with atomic(path) as file:
        file.write(content)


def inodes(*paths):
    return {path.stat().st_ino for path in paths}


@pytest.mark.skipif(os.name != "posix", reason="Windows flushes no folder")
def test_content_is_flushed_before_the_rename_and_the_folders_after(tmp_path, events):
    (tmp_path / "staging" / "draft" / "inputs").mkdir(parents=True)
    (tmp_path / "staging" / "draft" / "inputs" / "data.csv").write_text("1")
    publish(tmp_path / "staging" / "draft", run := tmp_path / "runs" / "first")
    rename = events.index("rename")
    assert set(events[:rename]) == inodes(tmp_path, run, run / "inputs", run / "inputs" / "data.csv")
    assert set(events[rename + 1 :]) == inodes(tmp_path / "staging", tmp_path / "runs")

    events.clear()
    write(path := tmp_path / "due")
    assert events == [path.stat().st_ino, "rename", tmp_path.stat().st_ino]


def test_a_drive_that_flushes_no_folder_is_still_written_to(tmp_path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    write(path := tmp_path / "new" / "file")
    assert path.read_bytes() == b"new"


def test_a_rename_waits_for_a_program_that_has_the_file_open(tmp_path, refuse):
    pauses = refuse(3)
    write(path := tmp_path / "file")
    assert (path.read_bytes(), len(pauses), list(tmp_path.iterdir())) == (b"new", 3, [path])


def test_a_file_that_stays_open_is_named_and_left_as_it_was(tmp_path, refuse):
    write(path := tmp_path / "file", b"old")
    pauses = refuse(99)
    with pytest.raises(OSError, match="Close any program that has it open") as error:
        write(path)
    assert (error.value.filename, path.read_bytes(), list(tmp_path.iterdir())) == (str(path), b"old", [path])
    assert 5 < sum(pauses) < 15


def test_a_full_disk_is_not_waited_for(tmp_path, refuse):
    pauses = refuse(1, errno.ENOSPC)
    with pytest.raises(OSError, match="No space"):
        write(tmp_path / "file")
    assert not pauses
