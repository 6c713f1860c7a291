"""Work that a worker process can import, and can't find the memory for."""

from contextlib import contextmanager


class Greedy:
    quantum = first_shard = 1

    @contextmanager
    def open(self, _workdir):
        yield bytearray(1 << 62)
