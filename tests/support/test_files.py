import errno
import os
import stat
import struct
from pathlib import Path

import picos
import pytest

import reach_sos as rs
from reach_sos.cli import main
from reach_sos.plot import save_figure
from reach_sos.support.files import atomic_path
from reach_sos.systems.examples import example_text


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "old").write_text("old")
    return path


def write(path):
    with atomic_path(path) as scratch:
        scratch.write_text("new")


def mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


def test_a_chain_of_links_is_written_through(old, tmp_path):
    (tmp_path / "links").mkdir()
    (first := tmp_path / "links/first").symlink_to("second")
    (second := tmp_path / "links/second").symlink_to("../old")
    write(first)
    assert first.is_symlink() and second.is_symlink() and old.read_text() == "new"
    assert {path.name for path in tmp_path.rglob("*")} == {"links", "first", "second", "old"}


def test_a_dangling_link_gets_its_file_or_folder(tmp_path):
    (tmp_path / "file").symlink_to("a/file")
    (tmp_path / "folder").symlink_to("b")
    write(tmp_path / "file")
    write(tmp_path / "folder/file")
    assert (tmp_path / "a/file").read_text() == (tmp_path / "b/file").read_text() == "new"


def test_a_loop_and_a_folder_are_refused_by_name(old, tmp_path):
    (loop := tmp_path / "loop").symlink_to("loop")
    for path, code in ((loop, errno.ELOOP), (tmp_path, errno.EISDIR)):
        with pytest.raises(OSError) as caught:
            write(path)
        assert (caught.value.errno, caught.value.filename) == (code, str(path))
    assert old.read_text() == "old" and set(tmp_path.iterdir()) == {old, loop}


def test_a_command_refuses_a_result_that_it_cannot_write_before_it_searches(tmp_path, capsys):
    (problem := tmp_path / "toy.toml").write_text(example_text("toy"))
    (proof := tmp_path / "proof.zip").mkdir()
    assert main(["reach", str(problem), "--out", str(tmp_path)]) == 2
    assert capsys.readouterr() == ("", f"error: can't write {proof}: is a directory\n")


@pytest.mark.parametrize("bits", [0o444, 0o600, 0o640, 0o666, 0o755])
def test_the_mode_is_kept_and_the_scratch_is_private(old, bits):
    old.chmod(bits)
    with atomic_path(old) as scratch:
        scratch.write_text("new")
        assert not mode(scratch.parent) & 0o077 and old.read_text() == "old"
    assert (mode(old), old.read_text()) == (bits, "new")


def test_an_access_list_is_kept(old):
    """User 1234 may write and the group may not, though the mode's group bits say rw."""
    name, entries = (
        "system.posix_acl_access",
        [1, 6, -1, 2, 6, 1234, 4, 0, -1, 16, 6, -1, 32, 0, -1],
    )
    try:
        os.setxattr(old, name, acl := struct.pack("<I" + "HHi" * 5, 2, *entries))
    except (AttributeError, OSError):
        pytest.skip("no POSIX access lists here")
    write(old)
    assert os.getxattr(old, name) == acl


def test_a_new_file_has_the_usual_mode(old, tmp_path):
    write(tmp_path / "new")
    assert mode(tmp_path / "new") == mode(old)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_the_owner_is_kept_or_else_no_new_group_gains_access(old, monkeypatch):
    def refuse(*_):
        raise PermissionError

    os.chown(old, 1234, 5678)
    old.chmod(0o664)
    write(old)
    assert (old.stat().st_uid, old.stat().st_gid, mode(old)) == (1234, 5678, 0o664)
    monkeypatch.setattr("os.chown", refuse)
    write(old)
    assert mode(old) == 0o644


def test_a_failed_or_misplaced_write_changes_nothing(old, tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_path(old) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    with pytest.raises(FileNotFoundError), atomic_path(old) as scratch:
        scratch.with_suffix(".png").write_text("new")
    assert old.read_text() == "old" and list(tmp_path.iterdir()) == [old]


def test_a_pipe_gets_whole_results_only_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        with pytest.raises(KeyboardInterrupt), atomic_path(pipe) as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt
        write(pipe)
        assert reader.read() == "new" and pipe.is_fifo()


def test_a_descriptor_that_is_open_on_a_file_goes_on_where_it_was(old, tmp_path):
    with old.open("a") as log:
        (link := tmp_path / "stdout").symlink_to(f"/dev/fd/{log.fileno()}")
        write(link)
        log.write("er")
    assert old.read_text() == "oldnewer" and link.is_symlink()


def test_the_format_is_that_of_the_link_and_not_of_its_target(old, tmp_path):
    for name in ("figure.svg", "program.dat-s"):
        Path(tmp_path, name).symlink_to(old)
    save_figure(lambda ax: None, tmp_path / "figure.svg")
    assert "<svg" in old.read_text()
    problem, x = rs.MomentSOSProblem(), picos.SymmetricVariable("x", 2)
    problem.add_constraint(x >> 0)
    problem.set_objective("min", picos.trace(x))
    problem.write_to_file(tmp_path / "program.dat-s")
    assert old.read_text().startswith('"file program.dat-s ')
