# shellcheck shell=bash disable=SC2034
# The launcher for a run without --cmd. Empty means threads in one process, the fastest on one machine.
# Others: cmd=local, cmd="slurm --mem 2G", cmd=/path/to/kaldi/egs/wsj/s5/utils/queue.pl
cmd=
