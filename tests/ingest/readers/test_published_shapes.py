"""Small files of our own with the quirks of published data sets."""

import gzip

import pytest
from dialects import DISTANCE, expected, found

from daskksets import DaskksetsWarning

PLACES = {"Ulm": 0, "Le Mans": 10, "Oslo": 25, "Rome": 47, "Graz": 80}
KILOMETRES = ";".join(f"{a}|{b}|{y - x}" for a, x in PLACES.items() for b, y in PLACES.items() if x < y)
ROADS = '"city",' + ",".join(f'"{name}"' for name in PLACES) + "\n"
ROADS += "".join(f'"{a}",' + ",".join(str(abs(x - y)) for y in PLACES.values()) + "\n" for a, x in PLACES.items())
PHYLIP = "4\r\n0_AB_ 0.0 0.1 0.3 0.7 \n1_CD_ 0.1 0.0 0.2 0.6 \n2_EF_ 0.3 0.2 0.0 0.4 \n3_GH_ 0.7 0.6 0.4 0.0 \n"
PINGS = "source,destination,min,avg,max\n0,0,0,0.01,1\n0,1,1,2,3\n1,0,3,4,5\n0,2,4,5,6\n1,2,5,6,7\n0,3,7,8,9\n"
PINGED = {**DISTANCE, "weight": "avg"}
MTX = "%%MatrixMarket matrix coordinate "

FILES = {
    "both directions, a repeat and a loop": ("1\t20\n20\t1\n1\t3\n1\t3\n3\t3\n", {}, "1|20; 1|3|2"),
    "ids with gaps": ("35\t1033\n35\t1050679\n", {}, "35|1033; 35|1050679"),
    "numbered names of ids": ("id_1,id_2\n0,747\n1,747\n", {}, "0|747; 1|747"),
    "SNAP with CRLF": ("# Nodes: 3 Edges: 2\r\n# FromNodeId\tToNodeId\r\n34\t9\r\n34\t5\r\n", {}, "34|9; 34|5"),
    "SNAP with signs": ("# Signed\n# FromNodeId\tToNodeId\tSign\n0\t1\t-1\n1\t2\t1\n", {}, "0|1|-1; 1|2"),
    "ratings and times": ("71,1,10,1407470400\n43,1,-2,1376539200\n", {}, "71|1|10; 43|1|-2"),
    "pings, filled": (PINGS, {**PINGED, "missing": "max"}, "0|1|3; 0|2|5; 1|2|6; 0|3|8; 1|3|8; 2|3|8"),
    "pings, dropped": (PINGS, {**PINGED, "missing": "drop"}, "0|1|3; 0|2|5; 1|2|6"),
    "KONECT without weights": ("% sym unweighted\n% 2 3 3\n1 2 \n1 3 \n", {}, "1|2; 1|3"),
    "Matrix Market with a diagonal": (MTX + "real symmetric\n3 3 2\n1 1 1.5\n3 1 -94.25\n", {}, "0|2|-94.25; 1"),
    "Matrix Market with a long preface": (MTX + "pattern symmetric\n" + "%----\n" * 30 + "2 2 1\n2 1\n", {}, "0|1"),
    "METIS with a format of 0": ("4 2 0\n2 4 \n1 \n\n1 \n", {}, "0|1; 0|3; 2"),
    "road distances": (ROADS, DISTANCE, KILOMETRES),
    "PHYLIP with mixed line ends": (
        PHYLIP,
        {},
        "0_AB_|1_CD_|0.1; 0_AB_|2_EF_|0.3; 0_AB_|3_GH_|0.7; 1_CD_|2_EF_|0.2; 1_CD_|3_GH_|0.6; 2_EF_|3_GH_|0.4",
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_compressed_file_gives_its_graph(parse, name):
    text, options, edges = FILES[name]
    assert found(parse(gzip.compress(text.encode()), "data.gz", **options)) == expected(edges)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (MTX + "real general\n2 2 2\n1 2 .5\n2 1 -.25\n", {}, "not symmetric"),
        ("P_1.1\tP_1.1\t0.0\nP_1.1\tP_2.1\t5.18e-136\nP_1.1\tP_2.1\t2.9e-51\n", {}, "E-values"),
        (ROADS, {}, "look like distances"),
        (MTX + "real symmetric\n4 4 6\n2 1 1\n3 1 3\n3 2 2\n4 1 7\n4 2 6\n4 3 4\n", {}, "look like distances"),
    ],
)
def test_files_that_deserve_a_look(parse, text, options, message):
    with pytest.warns(DaskksetsWarning, match=message):
        assert parse(text, **options).nnz
