#!/usr/bin/env python3
"""Align <data> to its transcripts with the system in <exp>, and write <ali>/ali.scp."""

from phonerec.recipe.decoding.align import GuidedAlignOptions, align
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(align, home="ali", defaults=GuidedAlignOptions())
