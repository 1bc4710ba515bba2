"""Edge lists in text: shapes, quirks, ids, columns, merging and errors."""

import bz2
import collections
import contextlib
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pytest

from daskksets import DaskksetsWarning
from daskksets._ingest.text import lines as text

ROWS = [("1", "2", "0.5"), ("2", "3", "1.25"), ("3", "10", "2"), ("10", "1", "-4.5"), ("2", "10", "3")]
EXPECTED = {(1, 2): 0.5, (2, 3): 1.25, (3, 10): 2, (1, 10): -4.5, (2, 10): 3}
NAMES = {"1": "Ana María", "2": "Zoë", "3": "NA", "10": "007"}


def table(separator=",", header=None, rows=ROWS, end="\n"):
    return "".join(separator.join(row) + end for row in ([header] if header else []) + list(rows))


HEADER = ("source", "target", "weight")
CLEAN = table(header=HEADER)
QUIRKS = {
    **{f"separator {mark!r}": table(mark) for mark in (",", ";", "\t", " ", "|", "   ", ", ", " | ", "\t\t", ",\t")},
    "tabs and spaces": "".join(f" {a} {b}\t{w} \n" for a, b, w in ROWS),
    "header": CLEAN,
    "upper case": CLEAN.upper(),
    "unknown names": table(header=("who", "whom", "amount")),
    "commented header": "# my graph\n# FromNodeId ToNodeId Weight\n" + table("\t"),
    "comments": "% sym\n" + table(" ").replace("\n", "\n# it's \"fine\n#4 5 6\n", 2),
    "trailing comments": table(" ", end=" # checked\n"),
    "title": "Links from here to there\n\n" + CLEAN,
    "title with a comma": "Survey, 2020\n" + table(";", HEADER).replace(".", ","),
    "padded title": "My graph,,\n,,\n" + CLEAN,
    "count above": "5\n" + table(" "),
    "sep line": "sep=;\n" + table(";", HEADER),
    "blank rows": "\n\n" + table(header=HEADER, end="\n\n,,\n  \n"),
    "no last newline": CLEAN.strip(),
    "trailing separators": table(header=HEADER, end=",\n"),
    "quotes": table(header=HEADER, rows=[[f'"{field}"' for field in row] for row in ROWS]),
    "CRLF": table(header=HEADER, end="\r\n"),
    "CR": table(header=HEADER, end="\r"),
    **{f"decimal commas {mark!r}": table(mark).replace(".", ",") for mark in (";", "\t", " ")},
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "line breaks in quotes": table(header=(*HEADER, "note"), rows=[(*row, '"a,b,1\r\n\n#""c"",d\n"') for row in ROWS]),
    "and behind backslashes": table(header=(*HEADER, "note"), rows=[(*row, '"5\\" or\n\\"6\\""') for row in ROWS]),
    "stray quotes": table("\t", (*HEADER, "note"), [(*row, '5" wide') for row in ROWS]),
    "joined files": table(header=HEADER, rows=ROWS[:2]) + "\ufeff" + table(header=HEADER, rows=ROWS[2:]),
    "other spellings": CLEAN.replace("0.5", "+.5").replace("-", "\u2212").replace("1.25", "125D-2"),
    "pandas index": table(header=("", "a", "b", "c"), rows=[(str(at), *row) for at, row in enumerate(ROWS)]),
    "R row names": table(" ", HEADER, [(f'"{at + 1}"', *row) for at, row in enumerate(ROWS)]),
    "Gephi": table(
        header=("Source", "Target", "Type", "Id", "Weight", "Label"),
        rows=[(a, b, "Undirected", str(at), w, "") for at, (a, b, w) in enumerate(ROWS)],
    ),
    "reordered": table(header=("weight", "time", "to", "from"), rows=[(w, "7", b, a) for a, b, w in ROWS]),
    "time last": table(end=",1407470400\n"),
    "date last": table(" ", end=" 2020-01-31 10:00:00\n"),
    "networkx": "".join(f"{a} {b} {{'kind': 'x y', 'weight': {w}}}\n" for a, b, w in ROWS),
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_quirks_give_the_clean_graph_in_blocks_of_any_size(parse, pairs, tiny_buffers, quirk):
    assert pairs(parse(QUIRKS[quirk])) == EXPECTED
    tiny_buffers(7)
    assert pairs(parse(QUIRKS[quirk])) == EXPECTED


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("README.txt", "about")
        archive.writestr("edges.csv", data)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        zipped,
        lambda data: pa.compress(data, "zstd", asbytes=True),
        lambda data: b"P*M\x18\4\0\0\0\0\0\0\0" + pa.compress(data, "zstd", asbytes=True),
    ],
)
def test_compression_is_found_and_truncation_is_refused(parse, pairs, pack):
    packed = pack(CLEAN.encode())
    assert pairs(parse(packed)) == pairs(parse(packed, "e.gz")) == pairs(parse(CLEAN, "e.gz")) == EXPECTED
    with pytest.raises(ValueError, match=r"cut short|not a whole"):
        parse(packed[:-9])


def test_folders_globs_and_lists_of_parts(tmp_path, load, pairs):
    folder = tmp_path / "parts"
    folder.mkdir()
    (folder / "_SUCCESS").write_text("done")
    (folder / "part-0.csv").write_text("")
    (folder / "part-1.csv").write_text(table(header=HEADER, rows=ROWS[:1]))
    (folder / "part-2.csv").write_text(table(header=HEADER, rows=[]))
    (folder / "part-3.csv.gz").write_bytes(gzip.compress(table(rows=ROWS[1:3]).encode()))
    (folder / "part-10.csv").write_text(
        table(header=("Weight", "Target", "Source"), rows=[row[::-1] for row in ROWS[3:]])
    )
    for source in (
        folder,
        folder / "part-*",
        [folder / "part-1.csv", folder / "part-3.csv.gz", folder / "part-10.csv"],
    ):
        assert pairs(load(source)) == EXPECTED
    with pytest.raises(FileNotFoundError, match="no file"):
        load(folder / "*.tsv")


def test_standard_input_and_open_files(load, pairs, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    for source in ("-", io.StringIO(CLEAN), io.BytesIO(CLEAN.encode())):
        assert pairs(load(source)) == EXPECTED


def test_names_in_any_encoding(parse, pairs):
    content = table(header=("from", "to", "weight"), rows=[(NAMES[a], NAMES[b], w) for a, b, w in ROWS])
    expected = {tuple(sorted(NAMES[str(end)] for end in pair)): w for pair, w in EXPECTED.items()}
    assert pairs(parse(content)) == expected
    for encoding in ("cp850", "cp1252", "utf-16", "utf-16-le", "utf-32"):
        assert pairs(parse(content.encode(encoding), encoding=encoding)) == expected
        with pytest.raises(ValueError, match=r"line [12] .*--encoding"):
            parse(content.encode(encoding))
    with pytest.raises(ValueError, match=r"line 7.*--encoding"):
        parse(content.encode() + b"\xe9,b,1\n")


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (["10", "-3", "2", str(2**63 - 1), str(-(2**63))], [-(2**63), -3, 2, 10, 2**63 - 1]),
        (["10", "7", "2", "007"], ["007", "10", "2", "7"]),
        (["1", "2", "7", "+7", "-0", "0"], ["+7", "-0", "0", "1", "2", "7"]),
        (["1", "2", "3", str(2**63)], ["1", "2", "3", str(2**63)]),
        (["nan", "NA", "é", "=1+1", '"a, ""b"""', "null"], ["=1+1", "NA", 'a, "b"', "nan", "null", "é"]),
    ],
)
@pytest.mark.filterwarnings("ignore:Some ids differ only")
def test_ids_come_back_as_typed(parse, tiny_buffers, ids, expected):
    tiny_buffers(4)
    graph = parse(table(rows=zip(ids, ids[1:] + ids[:1], strict=True)) * 4)
    assert graph.ids.tolist() == expected
    assert graph.nnz == 2 * len(ids)


@pytest.mark.parametrize("spell", [str, "node-{}".format, lambda id: str(id << 40)])
def test_many_ids_outgrow_the_table(parse, pairs, tiny_buffers, spell):
    tiny_buffers(4096)
    edges = [(spell(a), spell(b)) for a, b in np.random.default_rng(0).integers(0, 3000, (4000, 2)).tolist()]
    found = {frozenset(map(str, pair)) for pair in pairs(parse(table(rows=edges)))}
    assert found == set(map(frozenset, edges))


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("a b\nc d\n", ["a", "b", "c", "d"]),
        ("n1,n2\nn3,n4\n", ["n1", "n2", "n3", "n4"]),
        ("gene1,gene2\nTP53,MDM2\n", ["MDM2", "TP53"]),
        ("u,v\n1,2\n", [1, 2]),
        ("u,v,w\n5,6,1\n6,7,2\n7,5,3\n", [5, 6, 7]),
        ("5,6,1,1407470400\n" * 4, [5, 6]),
        ("1 2\n2 3\n", [1, 2, 3]),
        ("x y\n", ["x", "y"]),
        ("New York,San Jose\nSan Jose,El Paso\n", ["El Paso", "New York", "San Jose"]),
        ("Room 1\tRoom 2\nRoom 2\tRoom 3\n", ["Room 1", "Room 2", "Room 3"]),
        ("sp|P1|A sp|P2|B 3\n", ["sp|P1|A", "sp|P2|B"]),
        ("Doe, J;Roe, R;1\n", ["Doe, J", "Roe, R"]),
        ("a,b\nb,1\n1,2\n2,3\n", ["1", "2", "3", "a", "b"]),
    ],
)
def test_headers_and_separators_are_told_from_names(parse, content, ids):
    assert parse(content).ids.tolist() == ids


@pytest.mark.parametrize(
    ("content", "message", "settled"),
    [
        ("person,friend\n" + "a,b\nb,c\nc,a\n", "line 1.*--header", {"header": True}),
        ("4 5\n0 1\n1 2\n2 3\n3 0\n0 2\n", "numbers of points and edges", {"header": True}),
        ("My own little graph\n" + table(" "), "line 1.*My own.*skipped as a title", {"header": False}),
        ("1 2 1407470400\n2 3 1376539200\n", "Unix times", {"weight": False}),
        ("a b 1e-5\nb c 3e-120\n", "E-values", {"kind": "similarity"}),
    ],
)
def test_a_doubtful_reading_draws_a_warning_until_it_is_settled(parse, content, message, settled):
    with pytest.warns(DaskksetsWarning, match=message):
        parse(content)
    assert parse(content, **settled).nnz


@pytest.mark.parametrize(
    ("content", "message", "settled"),
    [
        ("a,b\n#c,a\nb,c\n", "line 2.*could be a comment", {"comments": ""}),
        ("from,to\n1,2\n#2,3\n#jazz,2\n2,4\n", "line 4.*could be a comment", {"comments": "#"}),
        ("a,b,distance\n1,2,3\n", "suggests distances", {"kind": "distance"}),
    ],
)
def test_a_reading_that_may_well_be_wrong_is_refused_until_it_is_settled(parse, content, message, settled):
    with pytest.raises(ValueError, match=message):
        parse(content)
    assert parse(content, **settled).nnz


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# c\n1 2\n\n2 3\n4\n3 4\n", r"graph.txt, line 5 \('4'\): expected 2 fields, but found 1"),
        ("1 2\n2 3\n3 4 5\n4 5\n", "line 3"),
        ("1 2\n2 3 1\n3 4 1\n4 5 1\n", "line 1"),
        ("a,b\nb,c,1\nc,d,1\n", "line 1"),
        ("1,2,x\n2,3,1\n3,4,1\n4,5,1\n", "line 1.*'x' is not a number"),
        (CLEAN + "4,5,heavy\n", "line 7.*'heavy' is not a number"),
        (CLEAN + "4,5,\n", "line 7.*NaN or missing"),
        (CLEAN + "4,5,inf\n", "line 7.*inf"),
        (CLEAN + ",5,1\n", "line 7.*id is empty"),
        (CLEAN + '4,"5,1\n', "line 7.*quote"),
        (CLEAN + '"4\n4",5,1\n6,7,x\n', "line 9.*'x' is not a number"),
        ('a\tb\t1\t"one\nc\td\t2\t5"\n', "quote|fields"),
        (CLEAN + "4,5\0,1\n", "line 7.*NUL"),
        ("1;2;1,234\n2;3;5\n", "--decimal"),
        ("1;2;1,5\n2;3;1.234,5\n", "line 2.*thousands"),
        ("1 2 3\n2 3 4\n3 1 5\n", "ambiguous.*--format edges.*--format matrix"),
        ("a,b,min,max\n1,2,3,4\n", "'min', 'max'.*--weight"),
        ("source,weight\na,1\n", "two columns of ids"),
        ("source,score\na,0.5\n", "two columns of ids"),
        ("My graph 2020\n1 2 1\n2 3 1\n3 4 1\n", "title or an edge.*--header"),
        ("a pp b\nb pp c\n", "--columns"),
        ("0.5,0.25\n0.1,0.2\n0.7,0.9\n", "--n-neighbors"),
        ("% bip unweighted\n1 1\n", "bipartite"),
        ("a\nb\n", "--separator"),
        ("", "empty"),
        ("# nothing\n", "no data"),
        ("source,target\n", "no edges"),
        (b"\x80\x04K\x01.", "pickle"),
        ('{"nodes": []}', "JSON"),
    ],
)
def test_errors_name_the_place_and_the_cause(parse, tiny_buffers, content, message):
    tiny_buffers(64)
    with pytest.raises(ValueError, match=message):
        parse(content)


def test_a_line_past_the_limit_is_refused(parse, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE", 1 << 20)
    with pytest.raises(ValueError, match=r"line 2.*limit of 1 MiB"):
        parse(b"1 2\n" + b"7" * (3 << 20))


def test_columns_are_chosen_by_name_or_position(parse, pairs):
    content = "x,left,right,low,high\n9,1,2,3,4\n"
    assert pairs(parse(content, columns=("LEFT", "right"), weight="high")) == {(1, 2): 4}
    assert pairs(parse(content, columns=(1, "3"), weight=4)) == {(2, 9): 3}
    assert pairs(parse(content, columns=(2, 3), weight=False)) == {(1, 2): 1}
    assert pairs(parse("source,target,time\n1,2,17\n")) == {(1, 2): 1}
    for weight in ("middle", 0, 6):
        with pytest.raises(ValueError, match="'low', 'high'"):
            parse(content, weight=weight)


RULES = {"mean": lambda values: sum(values) / len(values), "sum": sum, "max": max, "min": min}


@pytest.mark.parametrize("repeats", [None, *RULES])
@pytest.mark.parametrize("directions", [None, "sum", "max", "min"])
def test_merging_follows_the_rules_in_buckets_and_hubs(parse, pairs, tiny_buffers, repeats, directions):
    rng = np.random.default_rng(0)
    ends = (rng.random((400, 2)) ** 3 * 30).astype(int).tolist()
    rows = [(*pair, value) for pair, value in zip(ends, rng.normal(size=400).tolist(), strict=True)]
    listed, both = collections.defaultdict(list), collections.defaultdict(list)
    for source, target, value in rows:
        listed[source, target].append(value)
    for pair, values in listed.items():
        both[min(pair), max(pair)].append(RULES[repeats or "sum"](values))
    content, options = (
        table(rows=[map(str, row) for row in rows]),
        {"repeats": repeats, "directions": directions},
    )
    whole = parse(content, **options)
    assert pairs(whole) == pytest.approx({pair: RULES[directions or "mean"](values) for pair, values in both.items()})
    tiny_buffers()
    pieces = parse(content, **options)
    assert (pairs(pieces), pieces.notes) == (pairs(whole), whole.notes)


def test_the_notes_say_what_was_guessed_merged_and_dropped(parse):
    assert parse("Title\nfrom;to;when;score\n1;2;5;1\n1;2;5;1\n2;1;6;4\n3;3;7;1\n1;3;8;0\n").notes[2:] == (
        "Ids are 'from' and 'to'; values are 'score'; not used: 'when'.",
        "Merged 1 repeated entry by sum.",
        "Kept 1 loop on the diagonal.",
        "Merged the two directions of 1 pair by mean; they differed in 1.",
        "Mirrored 1 pair listed in one direction only.",
        "Left out 2 entries of value 0.",
    )


def test_repeated_distances_are_averaged(parse, pairs):
    graph = parse("a b 1\na b 3\nb a 4\na c 0\nb c 5\nc c 9\n", kind="distance")
    assert pairs(graph) == {("a", "b"): 3, ("b", "c"): 5}
    with pytest.raises(ValueError, match="no values"):
        parse("a b\n", kind="distance")


def test_a_list_of_points_fixes_the_order_adds_and_leaves_out(tmp_path, parse, pairs):
    (tmp_path / "points.txt").write_text("id\n10\n99\n3\n2\n1\n")
    graph = parse(CLEAN, points=tmp_path / "points.txt")
    assert (graph.ids.tolist(), pairs(graph)) == ([10, 99, 3, 2, 1], EXPECTED)
    with pytest.warns(DaskksetsWarning, match="Left out 2 points"):
        assert pairs(parse(CLEAN, points=["2", "x", "1"])) == {("1", "2"): 0.5}
    for points, message in (([1, 1], "more than once"), (["x"], "No id"), ([], "empty"), (5, "sequence")):
        with pytest.raises(ValueError, match=message):
            parse(CLEAN, points=points)


GAMES = [(7, 3), (3, 9), (9, 4), (4, 7), (3, 4)]


def numbered(header, spell=str, start=1, more=()):
    rows = [(str(at + start), spell(a), spell(b), *more) for at, (a, b) in enumerate(GAMES)]
    return table(header=header and header.split(), rows=rows)


@pytest.mark.parametrize(
    ("header", "spell", "start", "more"),
    [
        ("No Player Opponent", "t{}".format, 1, ()),
        ("No Player Opponent", "t{}".format, 40, ()),
        ("Match Player Opponent", "t{}".format, 0, ()),
        ("No Player Opponent", str, 1, ()),
        ("No Sender Recipient", str, 1, ()),
        ("Nr Von Nach Gewicht", "t{}".format, 1, ("2",)),
        ("Nr Von Nach Gewicht", str, 1, ("2",)),
        (None, "t{}".format, 1, ("2",)),
    ],
)
def test_row_numbers_are_neither_ids_nor_weights(parse, pairs, header, spell, start, more):
    found = pairs(parse(numbered(header, spell, start, more)))
    assert {tuple(map(str, pair)) for pair in found} == {tuple(map(spell, sorted(pair))) for pair in GAMES}
    assert set(found.values()) == {2 if more else 1}


@pytest.mark.parametrize("content", [numbered(None), numbered("id who whom"), numbered("No who whom", start=40)])
def test_possible_row_numbers_draw_a_warning(parse, pairs, content):
    with pytest.warns(DaskksetsWarning, match="row numbers.*--columns 2,3"):
        parse(content)
    assert pairs(parse(content, columns=(2, 3))) == {tuple(sorted(pair)): 1 for pair in GAMES}
    assert parse(content, columns=(1, 2)).nnz


@pytest.mark.parametrize(
    "content",
    [numbered("id nearest weight"), numbered("u v amount"), "".join(f"{at} {at + 1} 2\n" for at in range(1, 9))],
)
def test_ids_may_count_up(parse, content):
    assert 1 in parse(content).ids


@pytest.mark.parametrize("header", ["name,x,y", "city,X,Y", "place,lat,lon", "person,height,age"])
def test_a_table_of_points_is_refused(parse, header):
    content = header + "\na,1,1\nb,1,2\nc,9,9\nd,9,8\ne,2,1\n"
    with pytest.raises(ValueError, match=r"--n-neighbors.*--columns"):
        parse(content)
    assert parse(content, n_neighbors=2).ids.tolist() == list("abcde")
    assert parse(content, columns=(2, 3), weight=False).n == 4


def weighted(separator, weights):
    return table(separator, HEADER, zip("abc", "bcd", weights.split(), strict=True))


@pytest.mark.parametrize(
    ("separator", "weights"),
    [(";", "1.200 950 2.500"), (";", "1.234 3.456 2.567"), (",", "1.234 950 2.567"), ("\t", "1.200 7 2.500")],
)
def test_dots_that_may_mark_thousands_are_refused(parse, pairs, separator, weights):
    with pytest.raises(ValueError, match=r"thousands.*--decimal"):
        parse(weighted(separator, weights))
    assert pairs(parse(weighted(separator, weights), decimal="."))["a", "b"] == float(weights[:5])


@pytest.mark.parametrize(
    ("separator", "weights"),
    [
        *((mark, weights) for mark in ",\t " for weights in ("1.250 2.000 3.125", "1.125 2 3.375", "1.250 0 2.000")),
        (";", "1.250 0.125 2.000"),
        (";", "1.250 1500 2.000"),
    ],
)
def test_three_decimals_are_ordinary(parse, pairs, separator, weights):
    assert pairs(parse(weighted(separator, weights)))["a", "b"] == float(weights[:5])


@pytest.mark.parametrize(
    "content",
    ["c x\np edge 4 3\ne 1 2\ne 2 3\ne 3 4\n", "c long\r\nc\r\n\r\n" * 500 + "p sp 3 2\r\na 1 2 5\r\na 2 3 7\r\n"],
    ids=["edge", "sp"],
)
def test_dimacs_is_refused(parse, content):
    with pytest.raises(ValueError, match="DIMACS"):
        parse(content)


@pytest.mark.parametrize(
    ("content", "ids", "total", "warning"),
    [
        ("1\t2\n2\t\\N\n2\t10\n10\t1\n", [1, 2, 10], 3, "line 2 .*left out"),
        ("from,to\nann,bob\ncy,NULL\n", ["ann", "bob"], 1, "line 3 .*left out"),
        ("from,to\n1,2\n3,NA\n2,3\n", [1, 2, 3], 2, "line 3 .*left out"),
        ("from,to\nann,bob\nann,NA\ncy,ann\nbob,NA\n", ["NA", "ann", "bob", "cy"], 4, "'NA' .*missing value"),
        ("from,to\n# tags\n#a,#b\n#b,#c\n#c,#a\n", ["#a", "#b", "#c"], 3, None),
        ("#a,#b\n#b,#c\n#c,#a\n#c,#d\n", ["#a", "#b", "#c", "#d"], 4, None),
        ("from,to\n#1,#2\n#2,#3\n#3,#1\n", ["#1", "#2", "#3"], 3, None),
        ("from,to\n1,2\n3,<NA>\n2,3\n", [1, 2, 3], 2, "line 3 .*left out"),
        ("from,to\n1,2\n#2,3\n2,4\n", [1, 2, 4], 2, None),
        ("# source target [weight]\n1 2\n2 3 2.5\n3 4\n", [1, 2, 3, 4], 4.5, None),
        ("source,target,weight\n1,2,3\n2,3\n3,4\n", [1, 2, 3, 4], 5, None),
        ("from,to,similarity\na,b,1e-60\nb,c,1\n", ["a", "b", "c"], 1, None),
    ],
)
def test_missing_ends_marked_ids_and_optional_weights(tmp_path, load, content, ids, total, warning):
    (tmp_path / "edges.txt").write_text(content)
    with pytest.warns(DaskksetsWarning, match=warning) if warning else contextlib.nullcontext():
        graph = load(tmp_path / "edges.txt")
    assert (graph.ids.tolist(), graph.to_scipy().sum() / 2) == (ids, total)


def test_a_distance_that_rounding_left_below_zero_is_zero(load):
    edges = [("a", "b", -1e-7), ("a", "c", 1.0), ("b", "c", 1.0)]
    assert load(edges, kind="distance").to_scipy().toarray()[0].tolist() == [0, 0, 1]
    with pytest.raises(ValueError, match="cannot be negative"):
        load([("a", "b", -1e-4), *edges[1:]], kind="distance")
