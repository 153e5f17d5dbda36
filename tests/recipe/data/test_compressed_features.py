import shutil

import kaldiio
import numpy as np

from phonerec.io.ark import Scp
from tests.helpers import step


def test_compression_reaches_later_features_and_loses_little(quick_work, tmp_path):
    plain = quick_work / "data/dev"
    data = shutil.copytree(plain, tmp_path / "dev")
    step("make_features", "--compress", data)
    step("make_hires", data)
    for index, kind in ("feats", "mfcc"), ("fbank", "fbank"), ("hires", "hires"):
        sizes = [
            sum(path.stat().st_size for path in folder.glob(f"data/{kind}.*.ark")) for folder in (data, plain)
        ]
        assert 0 < sizes[0] < 0.3 * sizes[1]
        compressed = kaldiio.load_scp(str(data / f"{index}.scp"))
        for key, frames in Scp(plain / f"{index}.scp").items():
            assert (np.abs(compressed[key] - frames) < 0.01 * np.ptp(frames, axis=0)).all()
