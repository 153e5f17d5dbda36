#!/usr/bin/env python3
"""A folder of recordings with their transcripts. See docs/train/corpus.md."""

from phonerec.corpus import prepare, read_folder

read = read_folder

if __name__ == "__main__":
    prepare(read)
