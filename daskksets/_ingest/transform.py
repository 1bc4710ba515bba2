"""Turning values where smaller is closer into similarities."""

from collections.abc import Iterator

import numpy as np

from .job import Job
from .options import spell
from .source import Batch, Source

LOG_CAP = 200.0  # BLAST rounds an E-value below about 1e-180 to 0


def transformed(source: Source, job: Job) -> Source:
    """The same entries with their values transformed. One without a value is left out."""
    logarithm = job.options.transform == "neglog10"
    job.note(f"Took {f'-log10 of each value, from 0 to {LOG_CAP:g}' if logarithm else '1 / (1 + value)'}.")

    def batches() -> Iterator[Batch]:
        for rows, columns, values, place in source.batches:
            if values is None:
                raise ValueError(f"{source.name} has no values to transform. Name them with {spell('weight', ...)}.")
            if (values < 0).any():
                at = int(np.argmax(values < 0))
                raise ValueError(
                    f"{place(at) if place else source.name}: the value is {values[at]:g}, but "
                    f"{spell('transform', job.options.transform)} needs values of 0 or more. Leave it out."
                )
            known = ~np.isnan(values)
            with np.errstate(divide="ignore"):
                close = np.clip(-np.log10(values[known]), 0, LOG_CAP) if logarithm else 1 / (1 + values[known])
            yield Batch(rows[known], columns[known], close)

    kept = {name: getattr(source, name) for name in ("matrix", "undirected", "size", "late_ids")}
    return Source(source.name, batches(), source.points, **kept)
