import time

import numpy as np
import pytest

from phonerec.base.errors import InputError
from phonerec.io.data_dir import DataDir
from phonerec.runtime.jobs import Jobs, Shard, listed


@pytest.fixture
def data(tmp_path):
    (tmp_path / "utt2spk").write_text("".join(f"u{index:02} s\n" for index in range(20)))
    return DataDir(tmp_path)


@pytest.mark.parametrize("count", [1, 3, 50])
def test_every_utterance_is_done_once_and_in_order(data, count):
    results = Jobs(count).map("test", data, lambda shard: {"keys": np.array(list(shard), str)})
    assert listed(results, "keys") == data.ids


def test_shards_are_balanced_by_frames(data):
    (data.path / "utt2num_frames").write_text(
        "".join(f"u{i:02} {900 if i < 2 else 100}\n" for i in range(20))
    )
    assert Shard(data, 1, 2).keys == ["u00", "u01"]


def test_one_failure_stops_the_other_jobs_and_is_the_one_raised(data):
    done = []

    def job(shard):
        if shard.number == 2:
            raise InputError("the cause")
        for key in shard:
            done.append(key)
            time.sleep(0.5)

    with pytest.raises(InputError, match="the cause"):
        Jobs(2).map("test", data, job)
    assert len(done) < 10
