"""Running on a dask cluster: all that imports `distributed`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client as Client
