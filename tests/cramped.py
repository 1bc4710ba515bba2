"""Making a small graph go the way of a huge one: in many partitions, with its coarse levels on disk."""

import contextlib
import dataclasses
import itertools
import os

import psutil
import pytest
from distributed import WorkerPlugin

from daskksets._runtime import cache, partitions, spill
from daskksets._search import settings


def tune(patch, **changes):
    """Change the settings that fits begin with. Workers get them with the problem."""
    patch.setattr(settings, "_DEFAULT", dataclasses.replace(settings.default_settings(), **changes))


def cramp(patch, entries):
    """Partitions have about this size, and no coarse level stays in memory unless it is one partition."""
    patch.setattr(partitions, "_partition_size", lambda size: entries)
    patch.setattr(cache.PartitionCache, "_reserve", lambda self, nbytes: False)
    patch.setattr(spill, "is_in_memory", lambda folder: False)  # pytest's folders may lie on tmpfs
    tune(patch, runs_size=entries, balancing_work=settings.Settings.balancing_work * entries // partitions.SMALLEST)


class Cramped(WorkerPlugin):
    """The same on dask workers, which cut the coarse levels themselves."""

    name = "cramped"

    def __init__(self, entries):
        self.entries = entries

    def setup(self, worker):
        self.patch = pytest.MonkeyPatch()
        cramp(self.patch, self.entries)

    def teardown(self, worker):
        self.patch.undo()


class Saboteur(Cramped):
    """It also has one worker `strike`, once. The folder `mark` shows that one has."""

    def __init__(self, entries, mark, method, count, blow):
        super().__init__(entries)
        self.mark, self.method, self.count, self.blow = mark, method, count, blow

    def setup(self, worker):
        def first_only():
            with contextlib.suppress(FileExistsError):
                self.mark.mkdir()
                self.blow(worker.local_directory)

        super().setup(worker)
        strike(self.patch, self.method, self.count, first_only)


def strike(patch, method, count, blow):
    """Call `blow` just before an array is spilled ("put") or read back ("__getitem__") for the `count`th time."""
    owner = spill.Shelf if method == "put" else spill.Spilled
    usual, calls = getattr(owner, method), itertools.count(1)

    def counted(*arguments):
        if next(calls) == count:
            blow()
        return usual(*arguments)

    patch.setattr(owner, method, counted)


def open_files(folder):
    """A path to each file in `folder` that this process holds open, named or not. Only Linux shows any."""
    paths = []
    for number in os.listdir("/proc/self/fd") if psutil.LINUX else ():
        with contextlib.suppress(OSError):
            if os.path.dirname(os.readlink(path := f"/proc/self/fd/{number}")) == os.path.realpath(folder):
                paths.append(path)
    return paths


def damage(folder, how):
    """Harm each of those files: it is "cut short", "zeroed" or "flipped" in one bit, or its disk is "full"."""
    for path in open_files(folder):
        with open("/dev/full" if how == "full" else path, "r+b") as file:
            size = os.path.getsize(path)
            if how == "full":
                os.dup2(file.fileno(), int(os.path.basename(path)))
            elif how == "cut short":
                file.truncate(size // 2)
            elif how == "zeroed":
                file.write(bytes(size))
            elif size:  # another thread may have just opened it
                os.pwrite(file.fileno(), bytes([os.pread(file.fileno(), 1, size - 1)[0] ^ 64]), size - 1)
