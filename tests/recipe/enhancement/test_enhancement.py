"""Stage 9, and the part of stage 10 that builds on it, on the synthetic corpus."""

import json

import kaldiio
import numpy as np
import pytest
from matplotlib.image import imread
from scipy.stats import entropy
from sklearn.metrics import roc_auc_score

from phonerec.base.errors import InputError
from phonerec.io.ark import writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_symbols, read_table, read_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.posteriors.enhancement import Enhancer, HmmOptions, bigram_graph
from phonerec.posteriors.hierarchy import PhoneNetworks
from phonerec.recipe.gmm.train_mono import MonoOptions, train_mono
from phonerec.runtime.jobs import Jobs
from phonerec.search.graph import SILENCE_PROBABILITY, phone_loop
from phonerec.workdir.streams import Stream, read_priors
from tests.helpers import results, step, under, write


def posteriors(exp):
    return dict(kaldiio.load_scp(str(exp / "post_test/post.scp")))


def test_enhancement_lowers_frame_error_and_entropy(work):
    figures = results(work)
    for system in "mlp_enh_hmm", "mlp_enh_hmm_bigram", "mlp_enh_hmm_lexicon", "mlp_enh_mlp":
        for measure in "FER", "entropy":
            assert figures[system, "test", measure] < figures["mlp", "test", measure]
    rows = np.concatenate(list(posteriors(work / "exp/mlp").values()))
    assert figures["mlp", "test", "entropy"] == pytest.approx(entropy(rows, base=2, axis=1).mean(), abs=0.006)
    for name in "posteriors/posteriorgrams", "posteriors_words/penalty_curve", "mlp_enh_slp/matched_filters":
        assert imread(work / f"exp/{name}.png").std() > 0


def test_hybrids_and_tandem_recognise(work):
    figures = results(work)
    for system in "mlp", "mlp_enh_hmm", "mlp_enh_mlp", "tandem", "tandem_hmm_concat":
        assert figures[system, "test", "PER"] < 20
    assert figures["tandem_best", "test", "PER"] == figures["tandem_hmm_concat", "test", "PER"]
    assert all(figures[f"words_{x}", "test", "WER"] < 20 for x in ("mlp", "tandem", "tandem_hmm_concat"))
    curve = [float(row["mlp"]) for row in read_tsv(work / "exp/posteriors/penalty_curve.tsv")]
    assert figures["mlp", "test", "PER_spread"] == pytest.approx(np.ptp(curve), abs=0.011) and min(curve) < 20


def test_each_phone_is_its_own_matched_filters_strongest_input(work):
    filters = PhoneNetworks.load(work / "exp/mlp_enh_slp/final.npz").matched_filters()
    assert filters.shape[2] == 19 and np.array_equal(filters[:, :, 9].argmax(axis=1), np.arange(len(filters)))


def test_the_bigram_topology_is_the_decoders_phone_loop(quick_work):
    lang = Lang(quick_work / "data/lang")
    data = DataDir(quick_work / "data/test")
    mlp = quick_work / "exp/mlp"
    graphs = bigram_graph(lang), phone_loop(lang.phones, lang.ngram(2), SILENCE_PROBABILITY)
    regular = Stream(mlp, data)(data.ids[0])
    ours, plain = (Enhancer(graph, read_priors(mlp), HmmOptions(beam=99.0))(regular) for graph in graphs)
    assert ours == pytest.approx(plain, abs=1e-4)


def test_keywords_and_unknown_words_are_found(work):
    figures = results(work)
    text = read_table(work / "data/test/text")
    keywords = read_tsv(work / "exp/kws/decode_test/keywords.tsv")
    hits = (work / "exp/kws/decode_test/hits.ctm").read_text().split()[4::6]
    for row in keywords:
        assert int(row["hits"]) + int(row["misses"]) == " ".join(text.values()).split().count(row["keyword"])
        assert int(row["hits"]) + int(row["false_alarms"]) == hits.count(row["keyword"])
    assert figures["kws", "test", "F"] > 70
    words = read_tsv(work / "exp/oov/decode_test/words.tsv")
    left_out = (work / "exp/oov/left_out.txt").read_text()
    assert [row["word"] for row in words] == " ".join(text.values()).split()
    is_left_out = [row["word"] in left_out.split() for row in words]
    area = 100 * roc_auc_score(is_left_out, [float(row["KL"]) for row in words])
    assert figures["oov", "test", "AUC"] == pytest.approx(area, abs=0.5) and area > 75
    assert "<oov>" in (work / "exp/oov/decode_test/regions.ctm").read_text()


def imported(work, folder, matrices, table, *flags, status=0):
    kaldiio.save_ark(str(folder / "theirs.ark"), matrices)
    paths = work / "data/test", work / "data/lang", folder / "theirs.ark", write(folder / "table", table)
    return step("import_posteriors", *flags, *paths, folder / "stream", status=status)


def test_another_networks_log_posteriors_at_its_own_rate(work, tmp_path):
    """As wav2vec 2.0 gives them: a row every 20 ms, other columns, and a blank wherever a phone goes on."""
    phones = read_symbols(work / "data/lang/phones.txt")[1:]
    ours = posteriors(work / "exp/mlp_enh_hmm")
    theirs = {}
    for key, rows in ours.items():
        best = len(phones) - rows[::2].argmax(axis=1)
        with np.errstate(divide="ignore"):
            theirs[key] = np.log(np.eye(len(phones) + 1)[best * (np.diff(best, prepend=-1) != 0)])
    table = json.dumps({name.lower(): column for column, name in enumerate(["<pad>", *phones[::-1]])})
    assert "a row every 20 ms" in imported(work, tmp_path, theirs, table)
    back = posteriors(tmp_path / "stream")
    agree = [back[key].argmax(axis=1) == ours[key].argmax(axis=1) for key in ours]
    assert np.concatenate(agree).mean() > 0.9

    word = (work / "exp/kws/keywords.txt").read_text().split()[0]
    data = under(work / "data", "train test lang")
    keywords = write(tmp_path / "k", word.lower())
    step("spot_keywords", "--keywords", keywords, *data, tmp_path, tmp_path / "stream", tmp_path / "kws")
    assert word in (tmp_path / "kws/decode_test/hits.ctm").read_text()


@pytest.mark.parametrize(
    ("change", "more", "flags", "message"),
    [
        (lambda rows: rows[:, 1:], "", [], "columns for"),
        (lambda rows: 3 * rows, "", [], "has no distribution in row 0"),
        (lambda rows: rows, "", ["--frame-shift=0.02"], "Check --frame-shift"),
        (lambda rows: rows, "\nqq", [], "lacks qq"),
    ],
)
def test_bad_posteriors_get_one_message(quick_work, tmp_path, change, more, flags, message):
    table = "\n".join(read_symbols(quick_work / "data/lang/phones.txt")[1:]) + more
    matrices = {key: change(rows) for key, rows in posteriors(quick_work / "exp/mlp").items()}
    assert message in imported(quick_work, tmp_path, matrices, table, *flags, status=1)
    assert not (tmp_path / "stream/priors.txt").exists()


def test_a_second_network_adapts_a_first_with_other_phones_and_a_third_follows(quick_work, tmp_path):
    sets = under(quick_work / "data", "train dev test")
    first = tmp_path / "first"
    step("apply_mlp", *sets, quick_work / "exp/mlp", first)
    count = len(read_symbols(first / "phones.txt"))
    write(first / "phones.txt", "".join(f"x{n} {n}\n" for n in range(count)))
    flags = "--networks=2", "--sweep=8", "--hidden-units=32", "--epochs=2", "--context=2", "--batch-size=64"
    paths = quick_work / "data/lang", quick_work / "exp/stc", first, tmp_path / "second"
    step("enhance_mlp", *flags, *sets, *paths)
    sweep = read_tsv(tmp_path / "second/sweep.tsv")
    assert [(row["network"], row["hidden_units"]) for row in sweep] == [("2", "8"), ("2", "32"), ("3", "32")]
    assert float(sweep[-1]["dev_FER"]) < results(quick_work)["mlp", "dev", "FER"] + 3
    step("apply_mlp", "--source", first, sets[2], tmp_path / "second", tmp_path / "again")
    again = posteriors(tmp_path / "again")
    assert all(np.array_equal(rows, again[key]) for key, rows in posteriors(tmp_path / "second").items())


def test_an_alignment_of_other_frames_is_refused_as_a_start(quick_work, tmp_path):
    mono = quick_work / "exp/mono"
    train = DataDir(quick_work / "data/train")
    lang = Lang(quick_work / "data/lang")
    write(tmp_path / "ali/final.mdl", (mono / "final.mdl").read_bytes())
    with writing_ark(tmp_path / "ali/ali.ark") as ark:
        ark.write(train.ids[0], kaldiio.load_scp(str(mono / "ali.scp"))[train.ids[0]][1:])
    with pytest.raises(InputError, match=r"frames, not \d+. Align again"):
        train_mono(train, lang, tmp_path / "exp", MonoOptions(), Jobs(1), tmp_path / "ali")
