"""`phonerec.corpus`, the public names for a prepare script."""

import re
import subprocess
import sys

import phonerec.corpus
from tests.helpers import ROOT


def test_our_prepare_scripts_need_nothing_else():
    sources = "".join(path.read_text() for path in ROOT.glob("local/*.py"))
    assert set(re.findall(r"(?:from|import) (phonerec\S*)", sources)) == {"phonerec.corpus"}


def test_every_name_is_documented():
    page = (ROOT / "docs/reference/prepare.md").read_text()
    assert [name for name in phonerec.corpus.__all__ if not re.search(rf"`{name}[`(]", page)] == []


def test_importing_it_leaves_the_garbage_collector_alone():
    code = """
import gc
def state():
    return gc.get_threshold(), gc.isenabled(), gc.get_freeze_count()
before = state()
import phonerec.corpus
assert state() == before
"""
    subprocess.run([sys.executable, "-c", code], check=True)
