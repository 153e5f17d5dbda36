"""Training steps of the time-delay network, beside the same network in PyTorch and beside plain products.

Both sides take the cross-entropy alone, on random frames: the time of a step does not depend on them.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from measure import Cost, Row, best_in_turns

from phonerec.kernels import bfloat16
from phonerec.models.tdnn import STRIDE, TAPS, Tdnn
from phonerec.recipe.nnet.train_tdnn import TdnnOptions
from phonerec.training.blocks import Block, Share
from phonerec.training.criterion import Criterion
from phonerec.training.tdnn import chunk_task
from phonerec.training.trainer import Learner

BANDS, PHONES = 40, 51
CHUNKS, FRAMES = 12, 213  # the chunks of a batch, and the frames of each
STEPS = 100
STATES = 3 * PHONES
TURNS = 5

Work = Callable[[], object]


def _timed(work: Work) -> Cost:
    began = time.monotonic()
    work()
    return Cost(time.monotonic() - began)


def _ours(network: Tdnn, options: TdnnOptions, pool: ThreadPoolExecutor, sequence_weight: float) -> Work:
    """STEPS training steps, with MMI at `sequence_weight` beside the cross-entropy."""
    rng = np.random.default_rng(0)
    training = replace(options.training, batch_size=CHUNKS * FRAMES)
    frames = rng.standard_normal((FRAMES, BANDS), np.float32)
    states = np.arange(FRAMES) // 3 % STATES
    self_loops = np.full(STATES, 0.7)
    bigram = np.full((PHONES, PHONES), 1 / PHONES)
    losses = replace(training.criterion, sequence_weight=sequence_weight)
    criterion = Criterion(self_loops, bigram, np.zeros((STATES, 0), np.float32), losses)
    task = chunk_task([""] * CHUNKS * STEPS, lambda *_: (frames, states), criterion, training)
    return partial(Learner(network, task).train_block, Block(0), Share(task.keys, rng), pool.map)


def _pytorch(options: TdnnOptions, threads: int) -> Work:
    import torch
    from torch import nn

    def layer(inputs: int, dilation: int) -> Any:
        convolution = nn.Conv1d(inputs, options.width, TAPS, padding=dilation, dilation=dilation, bias=False)
        return nn.Sequential(
            convolution, nn.BatchNorm1d(options.width), nn.ReLU(), nn.Dropout1d(options.training.dropout)
        )

    torch.set_num_threads(threads)
    first, last = layer(STRIDE * BANDS, 1), nn.Conv1d(options.width, STRIDE * STATES, 1)
    residuals = nn.ModuleList(layer(options.width, dilation) for dilation in options.dilations)
    optimiser = torch.optim.AdamW(
        [*first.parameters(), *residuals.parameters(), *last.parameters()], fused=True
    )
    inputs = torch.randn(CHUNKS, STRIDE * BANDS, FRAMES // STRIDE)
    targets = torch.randint(STATES, (CHUNKS * FRAMES,))

    def steps() -> None:
        for _ in range(STEPS):
            with torch.autocast("cpu", enabled=options.training.mixed_precision):
                hidden = first(inputs)
                for residual in residuals:
                    hidden = hidden + residual(hidden)
                loss = nn.functional.cross_entropy(last(hidden).transpose(1, 2).reshape(-1, STATES), targets)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()

    return steps


def network_rows(threads: int) -> Iterator[Row]:
    mixed = TdnnOptions()
    options = replace(mixed, training=replace(mixed.training, mixed_precision=False))
    network = Tdnn.initial(
        BANDS, options.width, options.dilations, np.zeros(STATES), 0, np.random.default_rng(0)
    )
    # Three products a layer, but the first needs no gradient by its input.
    multiplications = 3 * sum(weights.size for weights in network.weights) - network.weights[0].size
    time_steps = STEPS * CHUNKS * FRAMES // STRIDE
    operations = 2 * time_steps * multiplications
    square = np.ones((2048, 2048), np.float32)
    has_torch = find_spec("torch") is not None
    with ThreadPoolExecutor(threads) as pool:
        works = {
            "ours": _ours(network, options, pool, sequence_weight=0),
            "with MMI": _ours(network, options, pool, sequence_weight=1),
            "products": lambda: list(pool.map(np.matmul, [square] * threads, [square] * threads)),
        }
        if has_torch:
            works["theirs"] = _pytorch(options, threads)
        if bfloat16.IS_FASTER:
            works["ours, mixed"] = _ours(network, mixed, pool, sequence_weight=0)
            if has_torch:
                works["theirs, mixed"] = _pytorch(mixed, threads)
        timings = [partial(_timed, work) for work in works.values()]
        costs = dict(zip(works, best_in_turns(timings, TURNS), strict=True))

    ours = costs["ours"]
    note = f"{costs['with MMI'].seconds:.2f} s with MMI"
    yield Row(f"{STEPS} training steps of `tdnn` in float32", ours, "PyTorch", costs.get("theirs"), note)
    rate = 2 * len(square) ** 3 * threads / costs["products"].seconds
    yield Row(
        "the same", ours, "its products at the best rate", Cost(operations / rate), f"{rate / 1e9:.0f} GFLOPS"
    )
    if ours_mixed := costs.get("ours, mixed"):
        yield Row("the same in mixed precision", ours_mixed, "PyTorch's autocast", costs.get("theirs, mixed"))
