import errno
import re

import pytest
from numba.core.caching import IndexDataCacheFile

from conftest import ROOT
from faultloc.locate import compiled


def double(value):
    return 2 * value


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_folder", lambda: tmp_path)
    return tmp_path


def comes_from_the_cache():
    kernel = compiled.kernel(double)
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_damaged_machine_code_is_made_again(folder, pattern):
    assert [comes_from_the_cache(), comes_from_the_cache()] == [False, True]
    [file] = folder.rglob(pattern)
    file.write_bytes(file.read_bytes()[:40])
    assert [comes_from_the_cache(), comes_from_the_cache()] == [False, True]


def test_a_full_cache_disk_only_costs_time(folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    assert [comes_from_the_cache(), comes_from_the_cache()] == [False, False]


def test_compiling_is_announced_only_when_it_happens(folder, monkeypatch):
    said = []
    monkeypatch.setattr(compiled, "_say_compiling", lambda: said.append("compiling"))
    compiled.kernel(double)
    assert not said
    assert [comes_from_the_cache(), comes_from_the_cache()] == [False, True]
    assert said == ["compiling"]


def test_the_cache_is_keyed_on_every_package_that_has_a_kernel():
    package = ROOT / "pipeline" / "faultloc"
    compiling = [
        path for path in package.rglob("*.py") if re.search("@kernel|@inner", path.read_text())
    ]
    homes = {path.relative_to(package).parts[0] for path in compiling}
    assert "locate" in homes
    assert homes <= set(compiled._PACKAGES_WITH_KERNELS)
