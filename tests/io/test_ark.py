import gzip
import struct
import zipfile
from concurrent.futures import ThreadPoolExecutor

import kaldiio
import numpy as np
import pytest

from phonerec.base.errors import InputError
from phonerec.io.ark import Scp, join_scps, read_ark, writing_ark
from phonerec.io.npz import read_arrays, read_npz, write_npz
from tests.helpers import write

ARRAYS = {
    "mätrix": np.arange(6, dtype=np.float32).reshape(2, 3),
    "double": np.eye(2),
    "vector": np.ones(3, np.float32),
    "ids": np.array([3, -1, 70000], np.int32),
}


def assert_same(arrays):
    assert set(arrays) == set(ARRAYS)
    for key, array in ARRAYS.items():
        assert arrays[key].dtype == array.dtype and np.array_equal(arrays[key], array)


def test_kaldiio_reads_ours_and_we_read_kaldiios(tmp_path):
    with writing_ark(tmp_path / "a b.ark") as ark:
        for key, array in ARRAYS.items():
            ark.write(key, array)
    assert_same(kaldiio.load_scp(str(tmp_path / "a b.scp")))
    kaldiio.save_ark(str(tmp_path / "peer.ark"), ARRAYS, scp=str(tmp_path / "peer.scp"))
    assert_same(Scp(tmp_path / "peer.scp"))
    assert_same(dict(read_ark(tmp_path / "peer.ark")))


def test_threads_share_an_index_of_more_archives_than_stay_open(tmp_path):
    numbers = range(150)
    for number in numbers:
        with writing_ark(tmp_path / f"{number}.ark") as ark:
            ark.write(f"u{number}", np.full(2000, number, np.float32))
    join_scps((tmp_path / f"{number}.scp" for number in numbers), tmp_path / "all.scp")
    scp, wanted = Scp(tmp_path / "all.scp"), [*numbers] * 20
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda number: scp[f"u{number}"].mean(), wanted)) == wanted


@pytest.mark.parametrize("method", [2, 3, 5])
def test_each_compressed_form(tmp_path, method):
    matrix = np.random.default_rng(0).random((20, 4), np.float32)
    kaldiio.save_ark(str(tmp_path / "c.ark"), {"a": matrix, "b": matrix}, compression_method=method)
    assert dict(read_ark(tmp_path / "c.ark"))["b"] == pytest.approx(matrix, abs=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a PKL\x80\x04N.", "pickle"),
        (b"a \0BFM \4" + struct.pack("<ibi", 2**31 - 1, 4, 2**31 - 1), "claims more data"),
        (b"a \0BFM \4" + struct.pack("<ibi", -1, 4, -1), "header"),
        (b"a \0BFM \4\2\0", "header"),
        (b"a  [ 0 1.5 ]\n", "binary"),
        (b"a \0B\4\0\0\0\0" * 2, "twice"),
        (b"\0\1\2", "no Kaldi archive"),
    ],
)
def test_bad_archives_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        list(read_ark(write(tmp_path / "bad.ark", content)))


def test_a_command_in_an_scp_is_not_run(tmp_path):
    with pytest.raises(InputError, match=r"x\.scp:1: .*Commands"):
        Scp(write(tmp_path / "x.scp", f"a touch {tmp_path}/ran |\n"))["a"]
    assert not (tmp_path / "ran").exists()


def test_a_failed_write_leaves_the_old_archive(tmp_path):
    with writing_ark(tmp_path / "x.ark") as ark:
        ark.write("old", np.ones(2))
    with pytest.raises(RuntimeError), writing_ark(tmp_path / "x.ark") as ark:
        ark.write("new", np.ones(3))
        raise RuntimeError
    assert Scp(tmp_path / "x.scp")["old"].tolist() == [1, 1]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["x.ark", "x.scp"]


def test_npz_checks_kind_version_and_pickles(tmp_path):
    path = tmp_path / "model.npz"
    write_npz(path, "thing", 2, {"x": np.ones(2)})
    assert read_npz(path, "thing", 2, lambda arrays: arrays["x"].sum()) == np.load(path)["x"].sum() == 2
    refusals = ("other", 2, "not a 'other'"), ("thing", 1, "Upgrade"), ("thing", 2, "complete")
    for kind, version, message in refusals:
        with pytest.raises(InputError, match=message):
            read_npz(path, kind, version, lambda arrays: arrays["y"])
    np.savez(path, kind=np.array([{}], object))
    with pytest.raises(InputError, match="plain arrays"):
        read_npz(path, "thing", 2, dict)


def test_a_gzipped_archive_reads_as_the_plain_one(tmp_path):
    kaldiio.save_ark(str(tmp_path / "ali"), {"a": np.int32([3, 1]), "b": np.int32([2])})
    packed = gzip.compress((tmp_path / "ali").read_bytes())
    entries = read_ark(write(tmp_path / "ali.1.gz", packed))
    assert [(key, ids.tolist()) for key, ids in entries] == [("a", [3, 1]), ("b", [2])]
    with pytest.raises(InputError, match="gzip data is damaged"):
        list(read_ark(write(tmp_path / "ali.1.gz", packed[:-9])))


def test_a_model_that_would_unpack_to_far_too_much_is_refused_unread(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("kind.npy", b"")
        archive.getinfo("kind.npy").file_size = 1_500_000_000
    with pytest.raises(InputError, match="would unpack to 1500 MB"):
        read_arrays(tmp_path / "a.npz")
