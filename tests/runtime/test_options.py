import runpy
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from phonerec.base.errors import InputError
from phonerec.recipe.nnet.train_stc import StcOptions
from phonerec.runtime import step
from phonerec.runtime.command import CommandLine
from phonerec.runtime.options import Setting, apply, describe, flags, read_conf, show, write_conf
from tests.helpers import ROOT, run

SCRIPTS = sorted([*ROOT.glob("steps/*.py"), *ROOT.glob("local/prepare_*.py")])


def test_options_come_back_from_a_conf_file(tmp_path):
    settings = [("lower-hidden-units", "3, 4"), ("norm-vars", "False"), ("merger-dropout", "1e-5")]
    options = apply(StcOptions(), [Setting(*setting, "here") for setting in settings])
    assert options.lower.hidden_units == (3, 4)
    assert options.inputs.norm_vars is False
    assert options.merger.dropout == 1e-5
    write_conf(tmp_path / "x.conf", options)
    assert apply(StcOptions(), read_conf(tmp_path / "x.conf")) == options


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--round=2", "Did you mean --rounds"),
        ("--rounds=two", "a whole number"),
        ("--rounds=0", "at least 1"),
        ("--beam=nan", "a number"),
        ("--relabel=x", "one of baum-welch, viterbi"),
        ("rounds 2", "--name=value"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, message):
    (tmp_path / "x.conf").write_text(f"# comment\n{line}  # another\n")
    with pytest.raises(InputError, match=f"x.conf:2: .*{message}"):
        apply(StcOptions(), read_conf(tmp_path / "x.conf"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_help_lists_the_true_defaults_and_conf_files_set_only_those(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), "--help"])
    monkeypatch.setattr(step, "CommandLine", spy := Mock(wraps=CommandLine))
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(script), run_name="__main__")
    defaults, listed = spy.call_args.args[1], "".join(capsys.readouterr().out.split())
    for flag in flags(defaults):
        assert f"--{flag.name}VALUE{describe(flag)}[{show(flag.value)}]".replace(" ", "") in listed
    for folder in "conf", "conf/paper", "egs/*/conf":
        for path in ROOT.glob(f"{folder}/{script.stem}.conf"):
            assert read_conf(path) and apply(defaults, read_conf(path))


@pytest.mark.parametrize(
    ("words", "value"),
    [("--norm-vars a", "true"), ("a --norm-vars", "true"), ("--norm-vars False a", "False")],
)
def test_a_true_or_false_flag_needs_no_value(monkeypatch, words, value):
    def main(exp: Path): ...

    monkeypatch.setattr(sys, "argv", ["step", *words.split()])
    arguments, settings = CommandLine(main, StcOptions()).parse()
    assert arguments.exp == Path("a") and settings == [Setting("norm-vars", value, "command line")]


def test_flags_override_later_conf_folders_which_override_earlier_ones(work, tmp_path):
    for folder, content in (
        ("a", "--max-order=5\n--attributes=nonesuch"),
        ("b", "--max-order=4\n--attributes=arpabet"),
    ):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "prepare_lang.conf").write_text(content)
    paths = work / "data/local/dict", work / "data/train", "lang"
    run(
        "steps/prepare_lang.py",
        "--conf-dir=a",
        "--conf-dir=b",
        "--max_order=2",
        *paths,
        status=1,
        cwd=tmp_path,
    )
    run("steps/prepare_lang.py", "--conf-dir=a", "--conf-dir=b", "--max-order=2", *paths, cwd=tmp_path)
    assert (tmp_path / "lang/conf/prepare_lang.conf").read_text() == "--attributes=arpabet\n--max-order=2\n"


OWN_STEP = '''"""The script's text."""
from pathlib import Path
from phonerec.io.data_dir import DataDir
from phonerec.runtime.step import run_step

def {name}(data: list[DataDir], exp: Path, unused: Path | None = None) -> None:
    """The function's text."""
    print(*(one.ids for one in data), exp.name)

run_step({name}, home="exp")
'''


@pytest.mark.parametrize(
    ("name", "described"), [("main", "The function's text"), ("flow", "The script's text")]
)
def test_a_step_gets_its_paths_opened_by_their_types(tmp_path, name, described):
    script, data = tmp_path / "step.py", tmp_path / "data"
    script.write_text(OWN_STEP.format(name=name))
    data.mkdir()
    (data / "utt2spk").write_text("a anna\n")
    assert run(script, data, data, tmp_path / "exp").stdout == "['a'] ['a'] exp\n"
    assert described in run(script, "--help").stdout
