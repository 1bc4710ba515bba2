"""What the formats that list a node's neighbours after it have in common."""

from collections.abc import Iterator

import numpy as np

from ..build.points import EdgePoints
from ..job import Job
from ..source import Batch, Source
from ..text.lines import Lines, Text


def point_codes(lines: Lines, picks: np.ndarray, points: EdgePoints) -> np.ndarray:
    """The numbers of the points that the fields `picks` name."""
    return points.add(lines.ids(picks))


def neighbour_source(text: Text, blocks: Iterator[Lines], skip: int, job: Job) -> Source:
    """Each line has a node, and its neighbours after the first `skip` fields. A node may stand alone."""
    points = EdgePoints(text.name, job)

    def batches() -> Iterator[Batch]:
        for lines in blocks:
            lines.refuse(lines.fields.is_empty(lines.firsts), "the node's id is empty.")
            picks, line = lines.picks(skip)
            present = ~lines.fields.is_empty(picks)
            nodes = point_codes(lines, lines.firsts, points)
            yield Batch(nodes[line[present]], point_codes(lines, picks[present], points), None)

    return Source(text.name, batches(), points, undirected=True)
