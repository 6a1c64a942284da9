"""Files that are written, resumed or damaged, and the code that a run is tied to."""

import errno
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import faultloc
from conftest import ROOT, run
from faultloc import InputError
from faultloc.running import workers
from faultloc.running.cluster import _if_same_code
from faultloc.running.code import code_digest, digest_of
from faultloc.store.layout import Column, Layout
from faultloc.store.resumable import resuming

LAYOUT = Layout("test", "key", {"a": Column((4,), int)}, lambda file: None, 0)
ROWS = {"a": (0, np.arange(4))}


def test_someone_elses_os_error_is_not_blamed_on_the_disk(tmp_path):
    with pytest.raises(FileNotFoundError, match="weights"), resuming(tmp_path / "o.h5", LAYOUT):
        (tmp_path / "weights").read_bytes()
    assert not list(tmp_path.iterdir())


def test_a_failed_rename_loses_nothing(tmp_path, monkeypatch):
    def refuse(path, target, replace=Path.replace):
        if path.suffix == ".partial":
            raise PermissionError(errno.EACCES, "in use")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refuse)
    with (
        pytest.raises(InputError, match="cannot be written"),
        resuming(tmp_path / "o.h5", LAYOUT) as w,
    ):
        w.write(ROWS, 4)
    monkeypatch.undo()
    with resuming(tmp_path / "o.h5", LAYOUT) as writer:
        assert writer.done == 4
    with h5py.File(tmp_path / "o.h5") as file:
        assert file["a"][:].tolist() == [0, 1, 2, 3]
    assert [path.name for path in tmp_path.iterdir()] == ["o.h5"]


@pytest.mark.parametrize("done", [0, 4])
def test_another_runs_unfinished_file_is_neither_published_nor_removed(tmp_path, done):
    (tmp_path / "theirs").write_text("unfinished")
    with pytest.raises(InputError, match="another run"), resuming(tmp_path / "o.h5", LAYOUT) as w:
        w.write(ROWS, done)
        try:
            (tmp_path / "theirs").replace(tmp_path / "o.h5.partial")
        except PermissionError:
            pytest.skip("this system replaces no open file")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "o.h5.partial": "unfinished"
    }


@pytest.mark.parametrize(("key", "done"), [("key", 2), ("another", 0)])
def test_only_the_same_job_resumes(tmp_path, key, done):
    with pytest.raises(KeyboardInterrupt), resuming(tmp_path / "o.h5", LAYOUT) as writer:
        writer.write(ROWS, 2)
        raise KeyboardInterrupt
    with resuming(tmp_path / "o.h5", replace(LAYOUT, key=key)) as writer:
        assert writer.done == done


def test_only_a_change_of_meaning_outdates_a_run(tmp_path):
    found = []
    for text in ("a = f(1)\n", '"""Doc."""\n# Why.\na = f(\n    1,\n)\n', "a = f(0)\n"):
        (tmp_path / "module.py").write_text(text)
        found.append(digest_of(tmp_path))
    assert found[0] == found[1] != found[2]


def test_a_worker_with_other_code_does_no_work():
    assert _if_same_code(code_digest(), abs, -2) == 2
    with pytest.raises(InputError, match="another version"):
        _if_same_code("other", abs, -2)


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    def pool(count, *_):
        raise LookupError(count)

    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(workers.sys, "platform", "win32")
    with pytest.raises(LookupError, match=r"^61$"):
        next(workers.Workers(100).run(abs, [(1,)]))


@pytest.mark.parametrize("kept", [0.02, 0.1, 0.3, 0.5, 0.7, 0.9])
def test_a_copy_that_ends_in_zeros_gets_a_plain_message(tmp_path, kept):
    whole = (ROOT / "tests" / "format-1" / "results.h5").read_bytes()
    (tmp_path / "r.h5").write_bytes(whole[: int(kept * len(whole))].ljust(len(whole), b"\0"))
    with pytest.raises(InputError, match="cut short or damaged"):
        faultloc.score_results(tmp_path / "r.h5")


def test_an_index_out_of_range_is_damage(tmp_path):
    copy = shutil.copy(ROOT / "tests" / "format-1" / "dataset.h5", tmp_path)
    with h5py.File(copy, "r+") as file:
        file["measured/outage"][0] = 34
    with pytest.raises(InputError, match=r"damaged .*/measured/outage"):
        faultloc.locate_dataset(copy, tmp_path / "r.h5")


def test_zeros_among_the_text_do_not_hang_hdf5(tmp_path):
    content = bytearray((ROOT / "tests" / "format-1" / "dataset.h5").read_bytes())
    content[3533:4045] = bytes(512)
    (tmp_path / "d.h5").write_bytes(content)
    ended = run("inspect", tmp_path / "d.h5", timeout=60)
    assert (ended.returncode, "cut short or damaged" in ended.stderr) == (2, True)


def test_zeros_among_the_numbers_are_noticed(tmp_path, cli):
    dataset = ROOT / "tests" / "format-1" / "dataset.h5"
    results = faultloc.locate_dataset(dataset, tmp_path / "r.h5", methods=["least-squares"])
    assert cli("score", results)[2] == ""
    for name, cause in {
        "estimates/least-squares/x": "not as it was written, in /estimates/least-squares/x;",
        "truth/fault_type": "unknown type",
    }.items():
        with h5py.File(results) as file:
            start = file[name].id.get_chunk_info(0).byte_offset
        with results.open("r+b") as raw:
            raw.seek(start)
            raw.write(bytes(16))
        assert cause in cli("score", results)[2]
