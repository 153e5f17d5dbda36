#!/usr/bin/env python3
"""Train the model that guesses English pronunciations on cmudict without stress, and save it as <model>."""

from pathlib import Path

from phonerec.lang.g2p import G2p, cmudict_for_training
from phonerec.runtime.command import run_tool


def main(model: Path) -> None:
    G2p.train(cmudict_for_training()).save(model)


if __name__ == "__main__":
    run_tool(main)
