import http.server
import io
import os
import shutil
import ssl
import tarfile
import urllib.error
import urllib.request
import zipfile
from dataclasses import replace

import pytest

from phonerec.runtime.download import Archive, Download, DownloadError, ZipFiles
from tests.helpers import results, run

TINY = Download([Archive("https://example.invalid/tiny.tar.gz")], {"*.wav": 2}, "Ask for it.")


@pytest.fixture
def offline(mirror, tmp_path, monkeypatch):
    """An empty mirror, and an apt-get that fails."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/apt-get").write_text("#!/bin/sh\necho 'E: no network' >&2\nexit 100\n")
    (tmp_path / "bin/apt-get").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")


def pack(path, names):
    with tarfile.open(path, "w:gz") as archive:
        for name in names:
            member = tarfile.TarInfo(name)
            member.size = 5000
            archive.addfile(member, io.BytesIO(os.urandom(5000)))


def test_a_download_is_unpacked_and_then_cached(mirror):
    pack(mirror / "tiny.tar.gz", ["c/a.wav", "c/b.wav"])
    folder = TINY.into_cache("tiny")
    (mirror / "tiny.tar.gz").unlink()
    assert TINY.into_cache("tiny") == folder and (folder / "c/b.wav").stat().st_size == 5000


def test_zip_files_are_unpacked_apart_and_stay_inside(mirror, tmp_path):
    for name in "a", "b":
        with zipfile.ZipFile(mirror / f"{name}.zip", "w") as archive:
            for member in "c/x.wav", "__MACOSX/c/._x.wav", "../../../../out.wav":
                archive.writestr(member, name)
    download = replace(TINY, sources=[ZipFiles([f"https://example.invalid/{name}.zip" for name in "ab"])])
    folder = download.into_cache("tiny")
    assert sorted(tmp_path.rglob("*.wav")) == [folder / "a/c/x.wav", folder / "b/c/x.wav"]
    (mirror / "b.zip").write_text("cut")
    with pytest.raises(DownloadError, match="not a zip file"):
        download.into_cache("other")


@pytest.mark.parametrize(
    ("names", "cut", "message"),
    [
        (["a.wav"], None, "1 files like .*, not 2"),
        (["a.wav", "../b.wav"], None, "outside"),
        (["a.wav", "b.wav"], 7000, "end"),
    ],
)
def test_a_bad_download_leaves_nothing_in_the_cache(mirror, tmp_path, names, cut, message):
    path = mirror / "tiny.tar.gz"
    pack(path, names)
    path.write_bytes(path.read_bytes()[:cut])
    with pytest.raises(DownloadError, match=f"(?s){message}.*Ask for it.*--corpus-dir"):
        TINY.into_cache("tiny")
    assert not list((tmp_path / "cache").iterdir())


def test_a_flipped_bit_a_wrong_checksum_and_other_contents_are_refused(mirror):
    path = mirror / "tiny.tar.gz"
    pack(path, ["a.wav", "b.wav"])
    (source,) = TINY.sources
    for download, message in (
        (replace(TINY, sources=[replace(source, checksum="0" * 32)]), "its MD5 is not"),
        (replace(TINY, digest="0" * 64), "its files have the digest"),
    ):
        with pytest.raises(DownloadError, match=message):
            download.into_cache("tiny")
    content = bytearray(path.read_bytes())
    content[3000] ^= 1
    path.write_bytes(content)
    with pytest.raises(DownloadError, match="CRC check failed"):
        TINY.into_cache("tiny")


def test_a_broken_download_is_resumed_within_a_run_and_by_the_next(mirror, monkeypatch):
    pack(mirror / "tiny.tar.gz", ["a.wav", "b.wav"])
    content, starts = (mirror / "tiny.tar.gz").read_bytes(), []

    def send_a_part(handler):
        starts.append(start := int(handler.headers.get("Range", "=0-").partition("=")[2][:-1]))
        handler.send_response(206 if start else 200)
        handler.send_header("Content-Length", len(content) - start)
        handler.end_headers()
        handler.wfile.write(content[start : start + 4000 * (len(starts) != 3)])

    monkeypatch.setattr(http.server.SimpleHTTPRequestHandler, "do_GET", send_a_part)
    with pytest.raises(DownloadError, match="broke off after 8000"):
        TINY.into_cache("tiny")
    assert (TINY.into_cache("tiny") / "b.wav").stat().st_size == 5000 and starts == [0, 4000, 8000, 8000]


def test_an_untrusted_certificate_is_named_as_the_cause(mirror, monkeypatch):
    def refuse(*_, context, **__):
        assert context.cert_store_stats()["x509_ca"] > 50  # also where the system has none
        error = ssl.SSLCertVerificationError()
        error.verify_message = "self-signed certificate"
        raise urllib.error.URLError(error)

    monkeypatch.setattr(ssl, "create_default_context", lambda: ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    monkeypatch.setattr(urllib.request, "urlopen", refuse)
    with pytest.raises(DownloadError, match=r"not trusted \(self-signed.*SSL_CERT_FILE"):
        TINY.into_cache("tiny")


def test_an4_downloads_and_has_its_fixed_split(mirror, an4, tmp_path):
    with tarfile.open(mirror / "HEAD.tar.gz", "w") as archive:
        archive.add(an4, "an4-master")
    run("run.sh", "--corpus=an4", "--work-dir", tmp_path, "--stop-stage=0")
    sets = [(tmp_path / "data" / name / "text").read_text().splitlines() for name in ("train", "dev", "test")]
    assert [len(lines) for lines in sets] == [857, 91, 130]
    assert sets[2][0] == "fcaw-an406-fcaw-b RUBOUT G M E F THREE NINE"


@pytest.mark.usefixtures("offline")
def test_without_a_named_corpus_the_run_falls_back_and_says_so(tmp_path):
    done = run("run.sh", "--work-dir", tmp_path / "work", "--stop-stage=1")
    assert done.stderr.index("SYNTHETIC") < done.stderr.index("Stage 1")
    assert "NOT REAL SPEECH" in done.stdout and "SYNTHETIC" in done.stdout
    assert (tmp_path / "work/synthetic/data/lang/phones.txt").exists()
    assert not (tmp_path / "work/data/train").exists()


@pytest.mark.usefixtures("offline")
@pytest.mark.parametrize("corpus", ["prompts", "an4", "festvox_ru", "speechocean762"])
def test_a_named_corpus_never_falls_back(tmp_path, corpus):
    done = run("run.sh", "--corpus", corpus, "--work-dir", tmp_path / "work", status=3)
    assert "by hand" in done.stderr and "--corpus-dir" in done.stderr and "ynthetic" not in done.stderr


@pytest.mark.skipif(
    not (os.environ.get("PHONEREC_TEST_DOWNLOADS") and shutil.which("apt-get")),
    reason="downloads a Debian package; set PHONEREC_TEST_DOWNLOADS=1 on a system with apt-get",
)
def test_the_default_run_on_real_speech(tmp_path):
    cache = {"PHONEREC_CACHE": str(tmp_path / "cache")}
    done = run("run.sh", "--work-dir", tmp_path, "--stop-stage=5", env=cache)
    rates = [results(tmp_path)[system, "test", "PER"] for system in ("mono", "stc", "stc_kb")]
    assert done.stdout.startswith("prompts: ")
    assert rates[0] < 25 and max(rates[1:]) < rates[0]
