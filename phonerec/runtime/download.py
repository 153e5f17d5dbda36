"""Getting a corpus, or an encoder, into the cache."""

import hashlib
import http.client
import lzma
import os
import re
import shutil
import ssl
import subprocess
import tarfile
import tempfile
import urllib.error
import urllib.request
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus
from pathlib import Path, PurePosixPath
from typing import Any, Protocol

from phonerec.base.errors import InputError
from phonerec.base.machine import cache_dir
from phonerec.base.progress import bar, log

_TIMEOUT = 30  # seconds of silence from a server


class DownloadError(InputError):
    exit_status = 3  # the only status on which run.sh falls back on the synthetic corpus


_FAILURES = (
    InputError,
    OSError,
    EOFError,
    ValueError,
    http.client.HTTPException,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


def _request(url: str, start: int) -> Any:
    """The response for the bytes from `start` on. A server may send all of them instead."""
    import certifi

    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())  # some Pythons, as python.org's for macOS, have none
    request = urllib.request.Request(url, headers={"Range": f"bytes={start}-"} if start else {})
    try:
        return urllib.request.urlopen(request, timeout=_TIMEOUT, context=context)
    except urllib.error.URLError as error:
        if start and getattr(error, "code", 0) == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return _request(url, 0)
        if isinstance(error.reason, ssl.SSLCertVerificationError):
            advice = "Behind a proxy, set SSL_CERT_FILE to a file with its certificate"
            raise InputError(
                f"its certificate is not trusted ({error.reason.verify_message}). {advice}"
            ) from None
        raise


def _continue_download(url: str, path: Path) -> None:
    with _request(url, _size(path)) as response:
        is_resumed = response.status == HTTPStatus.PARTIAL_CONTENT
        left = int(response.headers.get("Content-Length") or 0)
        with (
            path.open("ab" if is_resumed else "wb") as file,
            bar("downloading", left or None, "B") as progress,
        ):
            expected = file.tell() + left
            while block := response.read1(1 << 18):
                progress.update(file.write(block))
            if file.tell() < expected:
                raise ConnectionError(f"the download broke off after {file.tell()} of {expected} bytes")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _download(url: str, path: Path, checksum: str) -> None:
    """Go on after a break for as long as that gets further. What is left unfinished, the next run resumes.

    `checksum` is a SHA-256, an MD5 where that is what the publisher gives, or empty.
    """
    unfinished = cache_dir() / f".unfinished-{hashlib.sha256(url.encode()).hexdigest()[:16]}"
    with suppress(FileNotFoundError):
        unfinished.rename(path)  # so that no other run writes to it
    try:
        while True:
            before = _size(path)
            try:
                _continue_download(url, path)
                break
            except (OSError, http.client.HTTPException):
                if _size(path) <= before:
                    raise
    except BaseException:
        if _size(path):
            path.replace(unfinished)
        raise
    name, algorithm = (
        ("MD5", partial(hashlib.md5, usedforsecurity=False))
        if len(checksum) == 32
        else ("SHA-256", hashlib.sha256)
    )
    with path.open("rb") as file:
        if checksum and hashlib.file_digest(file, algorithm).hexdigest() != checksum:
            raise InputError(f"its {name} is not {checksum}")


def _unpack_tar(path: Path, target: Path) -> None:
    """Only regular files are unpacked, and none outside `target`."""
    with tarfile.open(path) as archive:
        for member in archive:
            name = PurePosixPath(member.name)
            if name.is_absolute() or ".." in name.parts:
                raise InputError(f"the archive holds a file outside its folder, {member.name}")
            if member.isfile() and (content := archive.extractfile(member)):
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                with (target / name).open("wb") as file:
                    shutil.copyfileobj(content, file)
        while archive.fileobj.read(1 << 20):  # gzip checks its CRC only at the very end
            pass


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_digest(folder: Path, patterns: Iterable[str]) -> str:
    """A SHA-256 of the names and contents of the files that match, whichever subfolders they lie in."""
    lines = sorted(f"{path.name} {sha256(path)}" for pattern in patterns for path in folder.rglob(pattern))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _mirrored(url: str) -> str:
    mirror = os.environ.get("PHONEREC_MIRROR")
    return f"{mirror.rstrip('/')}/{url.rpartition('/')[2]}" if mirror else url


def from_mirror(url: str, scratch: Path) -> Path | None:
    """The file of that name under $PHONEREC_MIRROR, downloaded into `scratch`; None without a mirror."""
    if _mirrored(url) == url:
        return None
    _download(_mirrored(url), scratch / "mirrored", "")
    return scratch / "mirrored"


class Source(Protocol):
    """Where a download comes from. Its `str` names that for the user."""

    def fetch(self, scratch: Path, target: Path) -> None:
        """Make the folder `target`. `scratch` is for anything else."""


@dataclass(frozen=True)
class Archive:
    """A tar file on the web, or of the same name under $PHONEREC_MIRROR."""

    url: str
    checksum: str = ""  # its SHA-256 or MD5, if that is known

    def __str__(self) -> str:
        return _mirrored(self.url)

    def fetch(self, scratch: Path, target: Path) -> None:
        """Download into `scratch`, and unpack into `target`."""
        _download(str(self), scratch / "tar", self.checksum)
        _unpack_tar(scratch / "tar", target)


@dataclass(frozen=True)
class ZipFiles:
    """Zip files on the web, or of the same names under $PHONEREC_MIRROR."""

    urls: Sequence[str]

    def __str__(self) -> str:
        return f"{_mirrored(self.urls[0])} and {len(self.urls) - 1} more"

    def fetch(self, scratch: Path, target: Path) -> None:
        """Unpack each into a folder of its name, without the hidden files that macOS adds."""
        for url in self.urls:
            name = PurePosixPath(url).stem
            _download(_mirrored(url), scratch / name, "")
            with zipfile.ZipFile(scratch / name) as archive:
                visible = [member for member in archive.namelist() if not re.search(r"(^|/)[._]", member)]
                archive.extractall(target / name, visible)  # which keeps them inside that folder


@dataclass(frozen=True)
class DebianPackages:
    """Packages fetched by apt-get, without root. It gets its own package lists, so the system needs none."""

    names: Sequence[str]

    def __str__(self) -> str:
        return f"Debian's {' and '.join(self.names)}"

    def fetch(self, scratch: Path, target: Path) -> None:
        """Download into `scratch`, and unpack into `target`."""
        if not (shutil.which("apt-get") and shutil.which("dpkg-deb")):
            raise InputError("this system has no apt-get")
        (scratch / "lists" / "partial").mkdir(parents=True)
        (scratch / "cache").mkdir()
        settings = [f"Dir::State::Lists={scratch / 'lists'}", f"Dir::Cache={scratch / 'cache'}"]
        settings += ["Debug::NoLocking=1", "Acquire::Languages=none", f"Acquire::http::Timeout={_TIMEOUT}"]
        apt = ["apt-get", "-q"]
        for setting in settings:
            apt += ["-o", setting]

        def run(*words: str, must_succeed: bool = True) -> None:
            done = subprocess.run(words, cwd=scratch, capture_output=True, text=True, errors="replace")
            if done.returncode and must_succeed:
                raise InputError((done.stderr.strip() or f"{words[0]} failed").splitlines()[-1])

        run(*apt, "update", must_succeed=False)  # one broken source among several does no harm
        run(*apt, "download", *self.names)
        for package in sorted(scratch.glob("*.deb")):
            run("dpkg-deb", "-x", str(package), str(target))


@dataclass(frozen=True)
class Download:
    """Where a corpus can be downloaded from, and how to tell that it is complete."""

    sources: Sequence[Source]  # tried in turn
    files: dict[str, int]  # how many files must match each glob pattern
    by_hand: str  # how a user gets the corpus without us
    then: str = ""  # the advice that follows `by_hand`, for a download that is no corpus for --corpus-dir
    digest: str = ""  # the `content_digest` of those files, where the archive's own bytes may change

    def _check(self, folder: Path) -> None:
        for pattern, expected in self.files.items():
            count = sum(1 for _ in folder.rglob(pattern))
            if count != expected:
                raise InputError(f"it holds {count} files like {pattern}, not {expected}")
        if self.digest and (digest := content_digest(folder, self.files)) != self.digest:
            raise InputError(f"its files have the digest {digest}, not {self.digest}")

    def into_cache(self, name: str) -> Path:
        """The corpus's folder in the cache, downloaded if need be. It exists only once it is complete."""
        folder = cache_dir() / name
        if folder.is_dir():
            return folder
        failures = []
        for source in self.sources:
            log.info(f"Downloading {source} into {folder}")
            try:
                folder.parent.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryDirectory(prefix=f".{folder.name}-", dir=folder.parent) as scratch:
                    unpacked = Path(scratch) / "unpacked"
                    source.fetch(Path(scratch), unpacked)
                    self._check(unpacked)
                    if not folder.is_dir():  # another run may have been quicker
                        unpacked.rename(folder)
                return folder
            except _FAILURES as error:
                failures.append(f"  {source}: {' '.join(str(error).split())}")
        then = self.then or f"Then run: ./run.sh --corpus {name} --corpus-dir DIR"
        advice = f"{self.by_hand} {then}"
        raise DownloadError("\n".join([f"could not download {name}.", *failures, advice]))
