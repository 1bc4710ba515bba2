"""Running a step over a graph's partitions, on threads or on dask, within a memory limit.

Nothing here knows what a step does, and no step knows where it runs.
"""

from .engine import Cancelled, Engine, MemoryEngine
from .launch import launch
from .partitions import Block, Part
from .plan import Demand

__all__ = ["Block", "Cancelled", "Demand", "Engine", "MemoryEngine", "Part", "launch"]
