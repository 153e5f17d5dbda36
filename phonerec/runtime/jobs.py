"""The one way to run work in parallel: map a function over shards of a data folder.

A job function takes its shard and then only paths, numbers and options, and returns only arrays.
Nothing else is shared with it, so cluster.py can run it in another process.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from phonerec.base.arrays import Array
from phonerec.base.machine import usable_cores
from phonerec.base.progress import bar, stop_if_asked, stopping
from phonerec.io.ark import join_scps
from phonerec.io.data_dir import DataDir, by_speaker
from phonerec.io.npz import Arrays

P = ParamSpec("P")
T = TypeVar("T")


class Shard:
    """The utterances of job `number` (from 1) of `count`: consecutive ones, about equal in total frames.

    Iterating gives their ids, advances the progress bar, and stops if another job has failed.
    """

    def __init__(self, data: DataDir, number: int, count: int) -> None:
        self.data = data
        self.number = number
        # With the 1 added, a folder that has no features yet is split by the number of utterances.
        sizes = np.array(data.num_frames() or [0] * len(data.ids)) + 1
        midpoints = sizes.cumsum() - sizes / 2
        job_numbers = midpoints * count // sizes.sum() + 1
        self.keys = [key for key, job in zip(data.ids, job_numbers, strict=True) if job == number]
        self.tick: Callable[[], object] = lambda: None
        self._kept: dict[Hashable, Any] = {}

    def __iter__(self) -> Iterator[str]:
        for key in self.keys:
            yield key
            self.tick()

    def speakers(self) -> Iterator[tuple[str, list[str]]]:
        """The speakers whose first utterance is in this shard, each with all of its utterances."""
        utterances = by_speaker(self.data.speakers, self.data.ids)
        for key in self:
            speaker = self.data.speakers[key]
            if utterances[speaker][0] == key:
                yield speaker, utterances[speaker]

    def keep(self, name: Hashable, make: Callable[[], T]) -> T:
        """The result of `make`, cached under `name` for later jobs on this shard in the same process."""
        if name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]

    def ark(self, folder: Path, name: str) -> Path:
        """The path of this job's archive, NAME.JOB.ark."""
        return folder / f"{name}.{self.number}.ark"


class Jobs:
    """`count` parallel jobs, as threads of this process. The kernels and BLAS release the GIL."""

    has_launcher = False

    def __init__(self, count: int) -> None:
        self.count = count
        self.cores = min(count, usable_cores())  # for work in this process
        self._shards: dict[tuple[Path, int], list[Shard]] = {}
        self._blas = ThreadpoolController()

    def map(
        self,
        title: str,
        data: DataDir,
        function: Callable[Concatenate[Shard, P], Arrays],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> list[Arrays]:
        """`function(shard, *args, **kwargs)` for each shard of `data`, in order. `title` labels progress."""
        return self.map_split(self.count, title, data, function, *args, **kwargs)

    def map_split(
        self,
        count: int,
        title: str,
        data: DataDir,
        function: Callable[Concatenate[Shard, P], Arrays],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> list[Arrays]:
        """As `map`, on the `count` shards that an earlier step's files are split into."""
        if (data.path, count) not in self._shards:
            self._shards[data.path, count] = [Shard(data, number + 1, count) for number in range(count)]
        with bar(title, len(data.ids), "utt") as progress:

            def tick() -> None:
                progress.update()
                stop_if_asked()

            shards = self._shards[data.path, count]
            for shard in shards:
                shard.tick = tick
            return self.side_by_side([partial(function, shard, *args, **kwargs) for shard in shards])

    def side_by_side(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Run tasks in threads, each with one BLAS thread. The first failure stops the rest and is raised."""
        with (
            self._blas.limit(limits=1),
            ThreadPoolExecutor(self.cores) as pool,
        ):
            futures = [pool.submit(task) for task in tasks]
            try:
                for future in as_completed(futures):
                    future.result()
            except BaseException:
                stopping.set()
                pool.shutdown(cancel_futures=True)
                stopping.clear()
                raise
        return [future.result() for future in futures]

    def join(self, folder: Path, name: str, index: Path | None = None) -> None:
        """Join the shards' NAME.JOB.scp into `index` or NAME.scp. Archives of further jobs are deleted."""
        parts = [folder / f"{name}.{number + 1}.scp" for number in range(self.count)]
        join_scps(parts, index or folder / f"{name}.scp")
        remove_parts(folder, name, ".scp", keep=0)
        remove_parts(folder, name, ".ark", keep=self.count)


def remove_parts(folder: Path, name: str, suffix: str, keep: int) -> None:
    """Delete the files NAME.JOB`suffix` whose job number is above `keep`."""
    for path in folder.glob(f"{name}.*{suffix}"):
        number = path.name.removeprefix(f"{name}.").removesuffix(suffix)
        if number.isdecimal() and int(number) > keep:
            path.unlink()


def summed(results: Sequence[Arrays], name: str) -> Array:
    """The sum over jobs of their arrays called `name`."""
    return np.sum([result[name] for result in results], axis=0)


def listed(results: Sequence[Arrays], name: str) -> list[Any]:
    """The rows of the jobs' arrays called `name`, in job order, as one list."""
    return [item for result in results for item in result[name].tolist()]


def merged(results: Sequence[Arrays]) -> Arrays:
    """All the jobs' arrays in one dict, for jobs that name their arrays by utterance or speaker."""
    return {name: array for result in results for name, array in result.items()}
