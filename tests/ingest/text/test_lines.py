"""Cutting text into blocks of whole lines."""

import io

from daskksets._ingest.text.lines import span_blocks


def test_each_line_goes_to_one_span_wherever_the_cut():
    data = b"header\n1 2\n\n33 44\r\n5 6"
    for cut in range(len(data) + 1):
        blocks = (span_blocks(io.BytesIO(data), *span, 7) for span in ((0, cut), (cut, len(data))))
        assert b"".join(block.data for span in blocks for block in span) == b"1 2\n\n33 44\n5 6\n"
