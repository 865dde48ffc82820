import os

import pytest

from rvst.data.output import write_atomically
from rvst.errors import InputError


def test_replaces_content_and_keeps_permissions(write):
    path = write("old")
    path.chmod(0o600)
    write_atomically(path, "é\n")
    assert path.read_bytes() == b"\xc3\xa9\n" and path.stat().st_mode & 0o777 == 0o600
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_never_writes_over_an_input(write, link):
    source = target = write("data")
    if link:
        target = source.with_name("out.csv")
        link(source, target)
    with pytest.raises(InputError, match="would overwrite the input file"):
        write_atomically(target, b"new", inputs=[source])
    assert source.read_text() == "data"


def test_a_full_disk_leaves_the_old_file(write, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = write("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, "new")
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("name, message", [("absent/x", "No such file"), (".", "is a folder")])
def test_bad_places(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_atomically(tmp_path / name, "x")
