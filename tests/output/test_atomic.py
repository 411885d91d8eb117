import errno
import os

import pytest

import mastersample as ms
from mastersample.output.atomic import check_target, whole_file


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "sites.csv").write_text("notes")
    with pytest.raises(ms.OutputError, match="No space"), whole_file(path, overwrite=True) as new:
        new.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("notes", [path])


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    path = tmp_path / "sites.csv"
    with pytest.raises(ms.OutputError, match="exists"), whole_file(path, overwrite=False) as new:
        new.write_text("ours")
        path.write_text("theirs")
    assert path.read_text() == "theirs"


def test_a_disk_without_links_is_written_to(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    with whole_file(tmp_path / "sites.csv", overwrite=False) as new:
        new.write_text("ours")
    assert (tmp_path / "sites.csv").read_text() == "ours"


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_links_modes_and_pipes_are_respected(tmp_path):
    (real := tmp_path / "real.csv").write_text("old")
    real.chmod(0o600)
    (link := tmp_path / "link.csv").symlink_to(real)
    with whole_file(link, overwrite=True) as new:
        new.write_text("new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (1, "new", 0o600)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ms.OutputError, match="pipe"):
        check_target(tmp_path / "pipe", overwrite=True)


def test_a_geopackage_that_is_being_edited_is_not_replaced(tmp_path):
    (tmp_path / "sites.gpkg-wal").touch()
    with pytest.raises(ms.OutputError, match="open in another program"):
        check_target(tmp_path / "sites.gpkg", overwrite=True)
