"""Running steps over a graph's partitions, on threads or on dask, within a memory limit.

Nothing here knows what a step does, and no step knows where it runs.
"""

from .current import make_room, stop_if_asked
from .engine import Cancelled, Engine, Observer
from .launch import launch
from .partitions import Block, Partition, Shape
from .plan import MemoryNeed
from .steps import EachItem, EachPartition, InOrder, Milestone, Shuffle, Source, Steps, narrowed, run_here

__all__ = [
    "Block",
    "Cancelled",
    "EachItem",
    "EachPartition",
    "Engine",
    "InOrder",
    "MemoryNeed",
    "Milestone",
    "Observer",
    "Partition",
    "Shape",
    "Shuffle",
    "Source",
    "Steps",
    "launch",
    "make_room",
    "narrowed",
    "run_here",
    "stop_if_asked",
]
