#!/usr/bin/env python3
"""Spot keywords in each <data>, from the stream <source>. <exp>/decode_<set> gets the timed hits.

They are scored if <ali> has an alignment of the set. <train> only tells which words are common.
"""

from phonerec.recipe.enhancement.spot_keywords import spot_keywords
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(spot_keywords, home="exp")
