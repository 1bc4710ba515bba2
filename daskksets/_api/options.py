"""Groups of arguments that several calls share."""

from .._ingest.options import InputOptions


class RunningOptions(InputOptions, total=False):
    """The arguments with which a function takes in a graph and works on it."""

    n_threads: int | None
    progress: bool | None
