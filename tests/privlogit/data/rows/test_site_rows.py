import operator
import os
import tempfile

import numpy as np
import pytest

from privlogit.errors import InputError


@pytest.mark.parametrize("memory", [None, 0])
def test_restored_rows_are_raw_again_and_can_be_rescaled(site_rows, memory):
    x = np.random.default_rng(0).integers(0, 90, (50, 2)).astype(float)
    with site_rows(x, np.zeros(50), memory=memory) as rows:
        for centre in (0, 52.5):
            rows.restore()
            np.testing.assert_array_equal(rows.whole().x, x)
            rows.rescale([centre, 3], [16, 0.5])
        np.testing.assert_array_equal(rows.whole().x, (x - [52.5, 3]) / [16, 0.5])


@pytest.mark.parametrize("memory", [None, 0, 9_000_000])
def test_blocks_cover_the_rows_in_order_and_rescale(site_rows, memory):
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(30_001, 40)), rng.integers(0, 2, 30_001), rng.random(30_001)
    centre, scale = rng.normal(size=40), rng.uniform(1, 9, 40)
    with site_rows(x, y, weights, memory=memory) as rows:
        rows.rescale(centre, scale)
        blocks = rows.reduce(lambda block: [block], operator.add)
        assert rows.reduce(len, operator.add) == rows.rows == 30_001
        with pytest.raises(RuntimeError, match="already"):
            rows.rescale(centre, scale)
    assert all(b.x.flags.f_contiguous and b.x.nbytes <= 2**21 and b.offset is None for b in blocks)
    np.testing.assert_array_equal(np.concatenate([b.x for b in blocks]), (x - centre) / scale)
    np.testing.assert_array_equal(np.concatenate([b.y * b.weights for b in blocks]), y * weights)
    with pytest.raises(RuntimeError, match="closed"):
        rows.reduce(len, operator.add)


@pytest.mark.posix
def test_the_spill_file_is_private_nameless_and_closed(site_rows, tmp_path, monkeypatch):
    files = []
    create = tempfile.TemporaryFile
    monkeypatch.setattr(
        tempfile, "TemporaryFile", lambda **_: files.append(create(dir=tmp_path)) or files[-1]
    )
    with site_rows(np.ones((10, 2)), np.ones(10), memory=0):
        status = os.fstat(files[0].fileno())
        assert (status.st_mode & 0o077, status.st_nlink, list(tmp_path.iterdir())) == (0, 0, [])
    assert files[0].closed


def test_a_failing_disk_is_explained(site_rows, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="TMPDIR"):
        site_rows(np.ones((10, 2)), np.ones(10), memory=0)
