"""Great-circle distances between places on the Earth."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..build.distances import dense_rows
from ..job import Job
from ..source import Source, batch_rows
from .arrays import matrix_source

EARTH_RADIUS_KM = 6371.0088  # the mean radius


class Places:
    def __init__(self, latitude: Any, longitude: Any) -> None:
        latitude, longitude = np.asarray(latitude, np.float64), np.asarray(longitude, np.float64)
        if latitude.ndim != 1 or latitude.shape != longitude.shape or not len(latitude):
            raise ValueError(
                f"latitude and longitude need one value for each place, but have shapes {latitude.shape} "
                f"and {longitude.shape}."
            )
        for name, degrees, bound in (("latitude", latitude, 90), ("longitude", longitude, 360)):
            if not (valid := np.abs(degrees) <= bound).all():
                at = int(np.argmin(valid))
                raise ValueError(
                    f"{name}[{at}] is {degrees[at]}, not from -{bound} to {bound} degrees. "
                    "Drop places without coordinates, and check that latitude comes first."
                )
        north, east = np.radians(latitude), np.radians(longitude)
        self.n = len(north)
        self._axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)

    def blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        """Rows of distances in km. The chords to a place and to its antipode keep every angle precise."""
        for first in range(0, self.n, step := batch_rows(self.n)):
            near = sum((axis[first : first + step, None] - axis) ** 2 for axis in self._axes)
            far = sum((axis[first : first + step, None] + axis) ** 2 for axis in self._axes)
            yield first, 2 * EARTH_RADIUS_KM * np.arctan2(np.sqrt(near), np.sqrt(far))

    def source(self, job: Job) -> Source:
        job.reserve({"for the points": 128 * self.n}, f"measure between {self.n:,} places")
        job.note("Great-circle distances in km.")
        source = matrix_source("The list of places", iter(()), self.n, job)
        source.rows = lambda: (dense_rows(*block) for block in self.blocks())
        return source
