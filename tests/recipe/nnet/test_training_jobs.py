"""Networks that several jobs train together."""

import re

from tests.helpers import kill_once_there, run, start


def dev_frame_error(log):
    return float(re.findall(r"dev frame error ([\d.]+) %", log)[-1])


def test_several_jobs_learn_as_much_as_one_and_resume_to_the_same_network(quick_work, tmp_path):
    names = "data/train", "data/dev", "data/lang", "exp/stc", "exp/detectors"
    step = "steps/train_merger.py", "--epochs=6", "--hidden-units=64", "--context=10", "--coefficients=5"
    step += tuple(quick_work / name for name in names)
    alone = run(*step, tmp_path / "alone").stderr
    shared = run(*step, "--num-jobs=3", "--nj=2", tmp_path / "shared").stderr
    assert "training in 3 job(s)" in shared and "job(s)" not in alone
    assert dev_frame_error(shared) < 1.2 * dev_frame_error(alone)

    killed = *step, "--num-jobs=3", "--nj=1", tmp_path / "killed"
    scratch = tmp_path / "killed/scratch/merger_of_killed"
    kill_once_there(start(*killed), scratch / "training.npz")
    kill_once_there(start(*killed), scratch / "block_2.500000.npz")
    assert "resuming after block" in run(*killed).stderr
    assert (tmp_path / "killed/final.npz").read_bytes() == (tmp_path / "shared/final.npz").read_bytes()


def test_a_launchers_jobs_give_the_network_that_threads_do(quick_work, tmp_path):
    run("utils/subset_data_dir.py", "--count=6", quick_work / "data/train", tmp_path / "train")
    inputs = tmp_path / "train", *(quick_work / name for name in ("data/dev", "data/lang", "exp/stc"))
    step = "steps/train_tdnn.py", "--epochs=2", "--width=16", "--speeds=1,1.1", "--num-jobs=2", *inputs
    run(*step, tmp_path / "threads")
    run(*step, "--cmd=local", tmp_path / "launched")
    assert (tmp_path / "launched/final.npz").read_bytes() == (tmp_path / "threads/final.npz").read_bytes()
    assert len(list(tmp_path.glob("launched/log/jobs/train_tdnn-*/job.2.log"))) == 6
