"""Stage 12: music for the speech detector and the assembled recordings, with no track in two sets."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import at
from phonerec.base.machine import cache_dir
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io import ledger
from phonerec.io.atomic import write_lines
from phonerec.io.audio import AudioReader, looks_like_audio
from phonerec.io.text import read_lines
from phonerec.runtime.download import Archive, DebianPackages, Download, DownloadError

_TARBALL = "https://downloads.asterisk.org/pub/telephony/sounds/releases/asterisk-moh-opsound-wav-2.03.tar.gz"
_DOWNLOAD = Download(
    [DebianPackages(["asterisk-moh-opsound-wav"]), Archive(_TARBALL)],
    {"*.wav": 5},
    f"To get it by hand, unpack {_TARBALL} into a folder DIR.",
    "Then write --music=DIR into prepare_music.conf.",
)
_LEAST_SECONDS = 1.0


@dataclass(frozen=True)
class MusicOptions:
    music: str = option(
        "download", "a folder of music without vocals, download for Asterisk's five tracks, or none"
    )


def _folder(name: str) -> Path | None:
    """The folder that --music names; None if there is to be no music, or its download fails."""
    if name == "none":
        return None
    if name != "download":
        if not Path(name).is_dir():
            raise at(name, None, "no such folder. Set --music to a folder of audio files, download or none.")
        return Path(name)
    try:
        return _DOWNLOAD.into_cache("music")
    except DownloadError as error:
        ledger.exists(cache_dir() / "music")  # so that the step is stale once the music is there
        log.warning(str(error))
        return None


def prepare_music(music: Path, options: MusicOptions) -> None:
    """Write each set's list of tracks into `music`. Of every five tracks one goes to dev and one to test."""
    tracks = []
    if folder := _folder(options.music):
        files = filter(looks_like_audio, ledger.visible_files(ledger.note_read(folder)))
        tracks = [path.absolute() for path in files if AudioReader().info(path).seconds >= _LEAST_SECONDS]
        if not tracks:
            raise at(folder, None, "holds no audio file of a second or more. Check --music.")
    dev, test = (tracks[1::5], tracks[2::5]) if len(tracks) > 2 else ([], [])
    sets = {"train": [path for path in tracks if path not in dev + test], "dev": dev, "test": test}
    for name, paths in sets.items():
        write_lines(music / f"{name}.txt", map(str, paths))
    log.info("tracks of music: " + ", ".join(f"{len(paths)} for {name}" for name, paths in sets.items()))
    if 0 < len(tracks) < 3:
        log.warning(
            "with fewer than three tracks none is left over, so the assembled recordings have no music"
        )


def read_tracks(lists: Path, name: str) -> list[Path]:
    """The audio files that `prepare_music` listed for the set `name`."""
    return [Path(line) for _, line in read_lines(lists / f"{name}.txt", compose=False)]
