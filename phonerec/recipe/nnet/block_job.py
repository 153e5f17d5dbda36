"""One job's part in training a network: the file that a block's jobs start from, and what each returns.

Each flow has a job function that builds its training set from paths and options, and hands that to
`train_network_block` or `train_tdnn_block`.
"""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from phonerec.base.machine import granted_cores
from phonerec.io.npz import Arrays, nest, read_arrays, unnest, write_arrays
from phonerec.models.network import Network
from phonerec.models.optimisers import Adam
from phonerec.models.tdnn import Tdnn
from phonerec.runtime.jobs import Shard
from phonerec.training import network as feed_forward
from phonerec.training import tdnn
from phonerec.training.blocks import Block
from phonerec.training.network import Examples, NetworkOptions


class TrainingJob(NamedTuple):
    """A flow's job, which is called as `function(shard, the block's file, *arguments)`."""

    function: Callable[..., Arrays]
    arguments: tuple[object, ...]


class Share(NamedTuple):
    """What one job of a block trains on."""

    keys: Sequence[str]
    rng: np.random.Generator  # not yet used, since only its seed reaches the job


def training_state(network: Network | Tdnn, optimiser: Adam) -> Arrays:
    """All that training changes. The arrays are the network's and the optimiser's own, and not copies."""
    state = {f"parameter{index}": values for index, values in enumerate(network.parameters)}
    if isinstance(network, Tdnn):
        state["batch_norm"] = network.moments
    return state | optimiser.to_arrays()


def restore(network: Network | Tdnn, optimiser: Adam, saved: Arrays) -> None:
    """Take on a `training_state`."""
    for name, values in training_state(network, optimiser).items():
        values[...] = saved[name]
    optimiser.restore(saved)


def write_block(
    path: Path, network: Network | Tdnn, optimiser: Adam, block: Block, shares: Sequence[Share]
) -> None:
    arrays = nest("network", network.to_arrays()) | optimiser.to_arrays()
    arrays["block"] = np.array(json.dumps(block))
    for number, (keys, rng) in enumerate(shares, 1):
        seed = cast(np.random.SeedSequence, rng.bit_generator.seed_seq)
        arrays[f"keys{number}"] = np.array(keys, str)
        arrays[f"seed{number}"] = np.array(json.dumps({"entropy": seed.entropy, "spawn_key": seed.spawn_key}))
    write_arrays(path, arrays)


def _train_share(
    shard: Shard,
    path: Path,
    kind: type[Network] | type[Tdnn],
    train_block: Callable[..., float],
    training_set: Any,
    options: NetworkOptions | tdnn.TdnnTrainingOptions,
) -> Arrays:
    """The `training_state` afterwards, and the `loss`. The file names the utterances, and not the shard."""
    arrays = read_arrays(path)
    network = kind.from_arrays(unnest("network", arrays))
    optimiser = Adam(network.parameters, options.weight_decay)
    optimiser.restore(arrays)
    block = Block(*json.loads(str(arrays["block"])))
    share = training_set._replace(keys=arrays[f"keys{shard.number}"].tolist())
    rng = np.random.default_rng(np.random.SeedSequence(**json.loads(str(arrays[f"seed{shard.number}"]))))
    threads = granted_cores()
    with ThreadPoolExecutor(threads) as pool:
        loss = train_block(network, optimiser, share, block, options, rng, pool.map if threads > 1 else map)
    return training_state(network, optimiser) | {"loss": np.array(loss)}


def train_network_block(shard: Shard, path: Path, examples: Examples, options: NetworkOptions) -> Arrays:
    return _train_share(shard, path, Network, feed_forward.train_block, examples, options)


def train_tdnn_block(
    shard: Shard, path: Path, speech: tdnn.TrainingSet, options: tdnn.TdnnTrainingOptions
) -> Arrays:
    return _train_share(shard, path, Tdnn, tdnn.train_block, speech, options)
