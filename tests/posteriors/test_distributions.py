import numpy as np
import pytest
from scipy.stats import entropy
from sklearn.decomposition import PCA

from phonerec.base.errors import InputError
from phonerec.features.context import moving_mean
from phonerec.features.transforms import affine
from phonerec.io.phone_table import read_phone_table
from phonerec.posteriors.distributions import as_posteriors, divergences, entropies, frame_errors_and_entropy
from phonerec.posteriors.tandem import combined_log_posteriors, klt, scatter
from tests.helpers import write

ROWS = np.float32([[0.5, 0.25, 0.25], [1, 0, 0], [0.1, 0.2, 0.7]])


def test_logarithms_and_exact_zeros_are_posteriors():
    with np.errstate(divide="ignore"):
        assert as_posteriors(np.log(ROWS), 3) == pytest.approx(ROWS) == as_posteriors(np.float64(ROWS), 3)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (ROWS[:, :2], "2 columns for 3 phones"),
        (ROWS * [[1], [1], [2]], "row 2: it sums to 2"),
        (ROWS * 900 - 3, "row 0: its exponentials sum"),
        (ROWS * [[1], [np.nan], [1]], "row 1"),
        (ROWS * 0, "row 0"),
        (np.arange(3), "no matrix"),
    ],
)
def test_other_matrices_are_refused_as_posteriors(matrix, message):
    with pytest.raises(ValueError, match=message):
        as_posteriors(matrix, 3)


def test_entropy_and_divergence_equal_scipys():
    other = np.float32([[0.3, 0.3, 0.4]] * 3)
    assert entropies(ROWS) == pytest.approx(entropy(ROWS, base=2, axis=1), abs=1e-6)
    assert divergences(ROWS, other, 1e-10) == pytest.approx(entropy(ROWS, other, base=2, axis=1), abs=1e-6)
    assert divergences(ROWS[1:2], np.float32([[0, 1, 0]]), 1 / 64) == pytest.approx([6])
    assert moving_mean(np.array([[3.0], [0], [0], [6]]), 1)[:, 0] == pytest.approx([1.5, 1, 2, 3])


def test_frame_errors_and_entropy_are_sums_over_frames_of_folded_phones():
    errors, bits = frame_errors_and_entropy(ROWS, np.array([1, 2, 2]), scored_as=np.array([0, 1, 2, 2]))
    assert errors == 1
    assert bits == pytest.approx(entropy(ROWS, base=2, axis=1).sum(), abs=1e-6)


def test_the_klt_equals_scikit_learns_whitened_components():
    regular, enhanced = np.float32(np.random.default_rng(0).dirichlet([0.2, 1, 3, 0.5], (2, 4000)))
    frames = combined_log_posteriors(regular, enhanced, "concat", 1e-6)
    ours = affine(frames, klt(scatter(frames[:99]) + scatter(frames[99:]), 5))
    theirs = PCA(5, whiten=True).fit_transform(np.float64(frames))
    assert ours * np.sign(ours[0] * theirs[0]) == pytest.approx(theirs, abs=2e-3)
    average = combined_log_posteriors(regular, enhanced, "average", 1e-30)
    assert np.exp(average) == pytest.approx((regular + enhanced) / 2, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    ["a\nb\na2\n", "<eps> 0\nb 2\na 1\na2 3\n#0 4\n", "a 0\r\nb\t1\r\na2 2", '{"b": 1, "a": 0, "a2": 2}'],
)
def test_phone_tables(tmp_path, text):
    assert read_phone_table(write(tmp_path / "table", text)) == ["a", "b", "a2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 0\nb\n", ":2: expected"),
        ("a 0\nb 2\n", ":2: has the number 2"),
        ("", "no phone"),
        ('{"a":', "JSON"),
    ],
)
def test_bad_phone_tables(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_phone_table(write(tmp_path / "table", text))
