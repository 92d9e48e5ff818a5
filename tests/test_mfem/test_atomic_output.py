import os

import pytest

from mfem import InputError
from mfem._base.atomic import atomic_output, check_writable


def test_an_interruption_leaves_the_earlier_file_whole(tmp_path):
    path = tmp_path / "v.npz"
    path.write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt), atomic_output(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"earlier"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_replaced_file_keeps_its_links_and_its_mode(tmp_path):
    path, link = tmp_path / "v.npz", tmp_path / "latest.npz"
    path.touch(mode=0o600)
    link.symlink_to(path)
    with atomic_output(link) as file:
        file.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777, link.is_symlink()) == (
        b"new",
        0o600,
        True,
    )


@pytest.mark.skipif(os.name != "posix", reason="named pipes")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with atomic_output(tmp_path / "pipe") as file:
        file.write(b"new")
    assert os.read(reader, 9) == b"new"
    os.close(reader)


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent/v.npz", "no folder"), (".", "is a folder"), ("v" * 300, "cannot write")],
)
def test_a_bad_path_is_found_beforehand(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name)


def test_the_check_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "v.npz")
    assert not list(tmp_path.iterdir())
