import pytest


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PHONEREC_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("PHONEREC_ENCODER", raising=False)
    return tmp_path / "cache"
