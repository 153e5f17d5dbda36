"""local/prepare_universal.py, on small folders in its corpora's layouts."""
# ruff: noqa: RUF001

import prepare_universal
import voxangeles

from phonerec.io.data_dir import DataDir, write_data_dir
from tests.helpers import outside_tool, write, write_textgrid


def test_its_phones_are_rule_made_and_its_sets_share_no_language(tmp_path, monkeypatch):
    outside_tool("espeak-ng")
    monkeypatch.setattr(prepare_universal, "COMMON_VOICE_LANGUAGES", "pt ka")
    rows = {"pt": ["abc\tx_1.mp3\tTia minha.", "abc\tx_2.mp3\tПривет"], "ka": ["def\ty_3.mp3\tკატა"]}
    for code, lines in rows.items():
        header = "client_id\tpath\tsentence"
        write(tmp_path / f"commonvoice/{code}/validated.tsv", "\n".join([header, *lines]))
    for code, (folder, _) in prepare_universal.PROMPTS.items():
        texts = "; note\na/no: no\nbeep: un tono\nb: 500\ngone: no"
        write(tmp_path / f"asterisk/core-sounds-{code}.txt", texts)
        for name in "a/no", "beep", "b":
            write(tmp_path / f"asterisk/{folder}/{name}.g722")
    for part, speakers in ("train-clean-5", [7]), ("dev-clean", [1, 2]):
        for speaker in speakers:
            lines = f"{speaker}-1-1 US\n{speaker}-1-2 IT"
            write(tmp_path / f"librispeech/{part}/{speaker}/1/{speaker}-1.trans.txt", lines)
    for code in " ".join(voxangeles.LANGUAGES.values()).split():
        phones = [(0.1, 0.2, "k'"), (0.2, 0.3, "á")]
        write_textgrid(tmp_path / f"voxangeles/{code}/{code}/{code}-1.TextGrid", 1, {"phones": phones})

    corpus = prepare_universal.read(tmp_path, prepare_universal.UniversalOptions(english_utterances=1))
    assert {utterance.id: " ".join(utterance.phones) for utterance in corpus.train} == {
        "pt-br-abc-1": "t͡ʃ i ɐ | m i ɲ ɐ |",
        "ka-def-3": "kʼ a tʼ a |",
        "es-419-asterisk-a_no": "n o |",
        "fr-asterisk-a_no": "n o |",
        "it-asterisk-a_no": "n ɔ |",
        "en-7-1-1": "ʌ s |",
        "en-2-1-1": "ʌ s |",
    }
    assert [name[-7:] for name in corpus.left_out] == ["x_2.mp3"] and corpus.dev[0].phones == ["kʼ", "a", "|"]
    languages = [{one.language for one in part} for part in (corpus.train, corpus.dev, corpus.test)]
    assert list(map(len, languages)) == [6, 14, 14] and len(set().union(*languages)) == 34

    write_data_dir(tmp_path / "dev", corpus.dev)
    assert DataDir(tmp_path / "dev").utterances() == corpus.dev
