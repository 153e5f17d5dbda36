"""The trained files that come with the package. The run.sh of their folders in egs/ make them."""

from pathlib import Path

_FOLDER = Path(__file__).parent

REFINER = _FOLDER / "refiner.npz"
VOICES = _FOLDER / "voices.npz"
CMUDICT_G2P = _FOLDER / "cmudict_g2p.npz"
MODELS = {name: _FOLDER / f"{name}.npz" for name in ("english", "english-large", "universal")}
