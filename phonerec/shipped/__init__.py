"""The trained files that come with the package. egs/english/run.sh makes them."""

from pathlib import Path

_FOLDER = Path(__file__).parent

CMUDICT_G2P = _FOLDER / "cmudict_g2p.npz"
MODELS = {"english": _FOLDER / "english.npz"}
