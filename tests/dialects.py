"""Small files in the shapes that other tools write, each with the graph that it holds."""

import itertools
from typing import NamedTuple


class Case(NamedTuple):
    name: str  # of the file
    text: str
    edges: str  # such as "a|b|2; b|c; lone"
    options: dict = {}  # noqa: RUF012
    beside: str | None = None  # the content of an .id file
    warns: str | None = None
    kind: str | None = None


def expected(edges):
    """The points, and the value of each pair."""
    items = [item.strip().split("|") for item in edges.split(";")]
    pairs = {frozenset(item[:2]): float(item[2]) if item[2:] else 1.0 for item in items if item[1:]}
    return {point for item in items for point in item[:2]}, pairs


def found(graph):
    ids, entries = [str(point) for point in graph.ids], graph.to_scipy().tocoo()
    triples = zip(entries.row, entries.col, entries.data.tolist(), strict=True)
    return set(ids), {
        frozenset((ids[row], ids[column])): round(value, 6) for row, column, value in triples if row != column
    }


def four(names, values="0.11 0.52 0.57 0.61 0.66 0.14"):
    """Four points, with the values of a lower triangle."""
    pairs = sorted(itertools.combinations(range(4), 2), key=lambda pair: pair[::-1])
    return ";".join(f"{names[a]}|{names[b]}|{value}" for (a, b), value in zip(pairs, values.split(), strict=True))


DISTANCE, SIMILARITY = {"kind": "distance"}, {"kind": "similarity"}
LOWER, UPPER = "0.11\n0.52\t0.57\n0.61\t0.66\t0.14\n", "0.11 0.52 0.61\n0.57 0.66\n0.14\n"
SAMPLES = "f1\tp\nf2\tq\nf3\tr\nf4\ts\n"
IDENTITY = "98.9 94.8 94.3 93.9 93.4 98.6"
FASTANI = "4\np\nq\t98.9\nr\t94.8\t94.3\ns\t93.9\t93.4\t98.6\n"
BLAST = "".join(
    f"{a}\t{b}\t91.5\t120\t8\t1\t1\t120\t3\t122\t{e}\t{bits}\n"
    for a, b, e, bits in [("p", "q", "1e-50", 190), ("q", "r", "1e-10", 55), ("p", "s", "0.0", 900)]
)
BLAST_FIELDS = (
    "# BLASTP 2.15.0+\n# Query: p\n# Fields: query acc.ver, subject acc.ver, % identity, alignment length, mismatches, "
    "gap opens, q. start, q. end, s. start, s. end, evalue, bit score\n# 3 hits found\n"
)
GRAPH = '<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>{}</graph>'
PATH = '<edge source="a" target="b">{}</edge><edge source="b" target="c"/>'

READ = {
    # Headers
    "twins on a later line": Case("g.tsv", "TP53\tMDM2\nBRCA1\tBRCA2\nMYC\tMAX\n", "TP53|MDM2; BRCA1|BRCA2; MYC|MAX"),
    "twins on the first line": Case("g.tsv", "CDK1\tCDK2\nEGFR\tKRAS\nMYC\tMAX\n", "CDK1|CDK2; EGFR|KRAS; MYC|MAX"),
    "mouse genes": Case("g.tsv", "Brca1\tBrca2\nTrp53\tMdm2\n", "Brca1|Brca2; Trp53|Mdm2"),
    "loose names on a later line": Case("g.txt", "cat dog\nhead tail\nsun moon\n", "cat|dog; head|tail; sun|moon"),
    "loose names that recur": Case("g.txt", "parent child\nchild toy\n", "parent|child; child|toy"),
    "firm names further down": Case("g.txt", "a b\nc d\nfrom to\n", "a|b; c|d; from|to", warns="line 3.*as an edge"),
    "firm names among like words": Case(
        "g.txt", "cat dog\nfrom to\nsun ink\n", "cat|dog; from|to; sun|ink", warns="line 2"
    ),
    "loose names above like words": Case("g.csv", "start,end\nann,bob\n", "ann|bob", warns="line 1.*as a header"),
    "a title as wide as an edge": Case("g.txt", "My graph\nsource target\na b\n", "a|b", warns="line 1.*My graph"),
    "unknown twins": Case("g.csv", "Stadt1,Stadt2\nUlm,Bonn\n", "Ulm|Bonn", warns="line 1.*as a header"),
    "plain words above numbers": Case("g.csv", "who,whom\n1,2\n", "1|2"),
    "row ids before twins": Case("g.csv", "id,node1,node2\n1,2,7\n2,6,1\n", "2|7; 6|1"),
    "R's default names": Case("g.csv", "X1,X2\nn0,n3\n", "n0|n3", warns="as a header"),
    "a class for an id": Case("g.csv", "class,student,hours\n7,80,1\n8,90,4\n", "7|80; 8|90|4"),
    "symbols above numbers": Case("g.csv", "TP53,MDM2\n1,2\n", "1|2", warns="line 1.*as a header"),
    "SNAP": Case("g.txt", "# Directed graph\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t7\n", "1|2; 2|7"),
    "a header above a rule": Case("g.txt", "# weight from to\n# ------\n5 1 2\n6 2 7\n", "1|2|5; 2|7|6"),
    "a commented header, confirmed": Case("g.csv", "#from,to\n1,2\n2,7\n", "1|2; 2|7", {"header": True}),
    "KONECT": Case("out.g", "% sym posweighted\n% 2 3 3\n1 2 8\n2 3 1\n", "1|2|8; 2|3"),
    "STRING": Case("g.txt", "protein1 protein2 combined_score\n9.b01 9.b02 153\n", "9.b01|9.b02|153"),
    "a count in a comment": Case("g.txt", "# 3\n0\t1\t1\n0\t2\t-1\n", "0|1; 0|2|-1"),
    # Columns
    "Neo4j": Case("g.csv", ":TYPE,:START_ID(P),weight:float,:END_ID(P)\nA,1,0.5,2\nA,2,3,7\n", "1|2|0.5; 2|7|3"),
    "APOC": Case("g.csv", '"_type","_start","_end"\n"A","1","2"\n"A","2","7"\n', "1|2; 2|7"),
    "Cytoscape": Case(
        "g.csv",
        "SUID,interaction,name,selected,shared name\n"
        "71,pp,a (pp) b c,false,a (pp) b c\n72,pd,d (pd) a,false,d (pd) a\n",
        "a|b c; a|d",
    ),
    "Cytoscape without numbers": Case("g.csv", "name,interaction\na (pp) b,pp\nb (pp) c,pp\n", "a|b; b|c"),
    "a weight first, behind a hash": Case("g.tsv", "#weight\twho\twhom\n0.5\ta\tb\n2\tb\tc\n", "a|b|0.5; b|c|2"),
    "tuples without blanks": Case("g.txt", "(0,0) (0,1)\n(0,1) (1,1)\n", "(0,0)|(0,1); (0,1)|(1,1)"),
    "a type between twins": Case("g.csv", "node1,interaction,node2\na,pp,b\nc,pp,d\n", "a|b; c|d"),
    "triples": Case("g.csv", "subject,predicate,object\na,likes,b\nc,hates,d\n", "a|b; c|d"),
    "a named layer": Case("g.csv", "layer,who,whom,weight\n1,5,6,2\n2,6,7,3\n", "5|6|2; 6|7|3"),
    "degrees of the ends": Case("g.csv", "gene1,gene2,source_degree,target_degree,score\na,b,1,2,0.5\n", "a|b|0.5"),
    "PLINK 2 kinship": Case(
        "g.kin0",
        "#FID1\tIID1\tFID2\tIID2\tNSNP\tHETHET\tIBS0\tKINSHIP\nf\tp\tf\tq\t90\t0.1\t0.01\t0.25\nf\tp\tg\tr\t91\t0.2\t0.02\t0.05\n",
        "p|q|0.25; p|r|0.05",
    ),
    "KING": Case(
        "g.kin", "FID\tID1\tID2\tN_SNP\tZ0\tPhi\tKinship\tError\n1\t1\t2\t900\t0\t0.25\t0.24\t0\n", "1|2|0.24"
    ),
    "PLINK linkage": Case(
        "g.ld", " CHR_A BP_A SNP_A CHR_B BP_B SNP_B R2\n 1 10 rs1 1 20 rs2 0.5\n", "rs1|rs2|0.5", {"weight": "R2"}
    ),
    "skani": Case(
        "g.tsv",
        "Ref_file\tQuery_file\tANI\tAlign_fraction_ref\tAlign_fraction_query\tRef_name\tQuery_name\n"
        "p.fa\tq.fa\t98.5\t90.1\t88.2\tE. coli, K12\tE. coli O157\n",
        "p.fa|q.fa|98.5",
    ),
    "Mash pairs": Case(
        "g.tsv",
        "p\tq\t0.1\t0\t456/1000\np\tr\t0.2\t1e-90\t90/1000\nq\tr\t0.25\t1e-9\t9/1000\n",
        "p|q|0.1; p|r|0.2; q|r|0.25",
        kind="distance",
    ),
    "BLAST with comments": Case("g.tsv", BLAST_FIELDS + BLAST, "p|q|190; q|r|55; p|s|900", {"weight": "bit score"}),
    "E-values": Case("g.abc", "p q 1e-50\np q 1e-3\nq r 0.0\nr s 5\n", "p|q|50; q|r|200; s", {"transform": "neglog10"}),
    "distances to similarities": Case(
        "g.phy", "3\np\nq 0\nr 3 1\n", "p|q|1; p|r|0.25; q|r|0.5", {"transform": "inverse"}, kind="similarity"
    ),
    "tuples": Case("g.txt", "(0, 0) (0, 1) {}\n(0, 1) (1, 1) {'weight': 2}\n", "(0, 0)|(0, 1); (0, 1)|(1, 1)|2"),
    "tuples and commas": Case("g.csv", "(0, 0),(0, 1),3\n(0, 1),(1, 1),2\n", "(0, 0)|(0, 1)|3; (0, 1)|(1, 1)|2"),
    "another attribute": Case("g.txt", "a b {'year': 1999, 'score': 3}\nb c {'score': 5}\n", "a|b|3; b|c|5"),
    # Ids
    "R's exponents": Case(
        "g.csv", "from,to\n1200000,1e+05\n100000,7\n1.2e+07,7\n", "1200000|100000; 100000|7; 12000000|7"
    ),
    "a column of floats": Case("g.csv", "from,to\n1,2.0\n2,7.0\n", "1|2; 2|7"),
    "pasted blanks": Case("g.csv", 'from,to\nann,"bob\u00a0"\n\u200bbob,cy\u00a0d\n', "ann|bob; bob|cy\u00a0d"),
    "exponents among words": Case("g.csv", "from,to\na,1e+05\n100000,b\n", "a|1e+05; 100000|b", warns="1e\\+05"),
    "two Unicode forms": Case(
        "g.csv", "from,to\na,Zo\u00eb\nZoe\u0308,b\n", "a|Zo\u00eb; Zoe\u0308|b", warns="Unicode"
    ),
    # Triangles
    "bare lower": Case("t.txt", LOWER, four("0123"), DISTANCE),
    "bare upper": Case("t.txt", UPPER, four("0123"), DISTANCE),
    "bare similarities": Case("t.txt", LOWER, four("0123")),
    "a diagonal of 0": Case("t.csv", "0\n0.11,0\n0.52,0.57,0\n0.61,0.66,0.14,0\n", four("0123"), DISTANCE),
    "a diagonal of 1": Case("t.txt", "1 0.11 0.52 0.61\n1 0.57 0.66\n1 0.14\n1\n", four("0123")),
    "whole numbers": Case("t.txt", "0\n3 0\n5 4 0\n9 8 2 0\n", four("0123", "3 5 4 9 8 2"), DISTANCE),
    "whole numbers below a count": Case("t.txt", "4\n0\n3 0\n5 4 0\n9 8 2 0\n", four("0123", "3 5 4 9 8 2"), DISTANCE),
    "a count and no labels": Case("t.txt", "4\n" + LOWER, four("0123"), DISTANCE),
    "a count above an upper": Case("t.txt", "4\n" + UPPER, four("0123"), DISTANCE),
    "named by points": Case("t.txt", LOWER, four("pqrs"), {"points": list("pqrs"), "format": "matrix"}),
    "PLINK distances": Case("t.mdist", LOWER, four("pqrs"), beside=SAMPLES, kind="distance"),
    "KING triangle": Case("t.king", LOWER, four("pqrs"), beside="#FID\tIID\n" + SAMPLES),
    "PLINK 2 without families": Case("t.king", LOWER, four("pqrs"), beside="#IID\tSID\np\t1\nq\t1\nr\t1\ns\t1\n"),
    "ids that need their family": Case(
        "t.king", LOWER, four(["a_1", "a_2", "b_1", "b_2"]), beside="a 1\na 2\nb 1\nb 2\n"
    ),
    "PLINK relationships": Case(
        "t.rel", "1.02\n0.11\t0.97\n0.52\t0.57\t1.1\n0.61\t0.66\t0.14\t0.99\n", four("pqrs"), beside=SAMPLES
    ),
    "PLINK square0": Case(
        "t.mdist", "0 0 0 0\n0.11 0 0 0\n0.52 0.57 0 0\n0.61 0.66 0.14 0\n", four("pqrs"), beside=SAMPLES
    ),
    "PLINK of three": Case("t.dist", "4\n6\t5\n", "p|q|4; p|r|6; q|r|5", beside="f p\nf q\nf r\n"),
    "labels": Case("t.txt", "p\nq 0.11\nr 0.52 0.57\ns 0.61 0.66 0.14\n", four("pqrs"), DISTANCE),
    "numbers for labels": Case("t.txt", "7\n8 0.11\n3 0.52 0.57\n5 0.61 0.66 0.14\n", four("7835"), DISTANCE),
    "labels and an upper": Case("t.csv", "p,0.11,0.52,0.61\nq,0.57,0.66\nr,0.14\ns\n", four("pqrs"), DISTANCE),
    "a header": Case("t.txt", "p q r s\n" + LOWER.replace("\t", " "), four("pqrs"), DISTANCE),
    "as R prints it": Case(
        "t.txt", "     p    q    r\nq 0.11\nr 0.52 0.57\ns 0.61 0.66 0.14\n", four("pqrs"), DISTANCE
    ),
    "the same in a spreadsheet": Case(
        "t.csv", ",p,q,r\nq,0.11,,\nr,0.52,0.57,\ns,0.61,0.66,0.14\n", four("pqrs"), DISTANCE
    ),
    "an upper with empty cells": Case("t.csv", "0.11,0.52,0.61\n,0.57,0.66\n,,0.14\n", four("0123"), DISTANCE),
    "an upper with an empty diagonal": Case("t.csv", ",0.11,0.52,0.61\n,,0.57,0.66\n,,,0.14\n,,,\n", four("0123")),
    "an upper without one row and column": Case(
        "t.csv", ",q,r,s\np,0.11,0.52,0.61\nq,,0.57,0.66\nr,,,0.14\n", four("pqrs"), DISTANCE
    ),
    "three points": Case("t.txt", "0.11\n0.52 0.57\n", "0|1|0.11; 0|2|0.52; 1|2|0.57", DISTANCE),
    "a count above a square": Case("t.txt", "3\n0 1.5 2\n1.5 0 3\n2 3 0\n", "0|1|1.5; 0|2|2; 1|2|3", DISTANCE),
    "NA above the diagonal": Case(
        "t.csv",
        ",p,q,r,s\np,0,NA,NA,NA\nq,0.11,0,NA,NA\nr,0.52,0.57,0,NA\ns,0.61,0.66,0.14,0\n",
        four("pqrs"),
        DISTANCE,
    ),
    "NA for unrelated points": Case(
        "t.csv", ",p,q,r\np,1,NA,2\nq,NA,1,-3\nr,2,-3,1\n", "p|r|2; q|r|-3", warns="2 empty"
    ),
    "numbered columns in another order": Case(
        "t.txt", "9 7 8\n7 0.52 0 0.11\n8 0.57 0.11 0\n9 0 0.52 0.57\n", "7|8|0.11; 7|9|0.52; 8|9|0.57", DISTANCE
    ),
    "Mash triangle": Case(
        "t.tsv",
        "\t4\nmy p.fa\nmy q 2\t0.11\nr.fa\t0.52\t0.57\ns.fa\t0.61\t0.66\t0.14\n",
        four(["my p.fa", "my q 2", "r.fa", "s.fa"]),
        kind="distance",
    ),
    "skani with its diagonal": Case(
        "t.txt",
        "4\np\t100\nq\t98.9\t100\nr\t94.8\t94.3\t100\ns\t93.9\t93.4\t98.6\t100\n",
        four("pqrs", IDENTITY),
        kind="similarity",
    ),
    "PHYLIP upper with a diagonal, wrapped": Case(
        "outfile", "4\np 0 0.11\n 0.52 0.61\nq 0 0.57\n 0.66\nr 0 0.14\ns 0\n", four("pqrs"), kind="distance"
    ),
    "PHYLIP names that end in a number": Case(
        "t.phy",
        "3\nSample 1  0 1.5 2\nSample 2  1.5 0 3\nSample 3  2 3 0\n",
        "Sample 1|Sample 2|1.5; Sample 1|Sample 3|2; Sample 2|Sample 3|3",
    ),
    "PHYLIP accessions": Case(
        "t.phy",
        "3\nGCF_000000101.2\nGCF_000000202.1 0.5\nc 1 2\n",
        "GCF_000000101.2|GCF_000000202.1|0.5; GCF_000000101.2|c; GCF_000000202.1|c|2",
    ),
    # Other formats
    "SIF": Case("g.sif", "1 pp 2 3\n1 pp 2\n2 -1 4\n5\n", "1|2; 1|3; 2|4; 5"),
    "SIF with tabs": Case("g.sif", "a b\tbinds to\tc d\ne\n", "a b|c d; e"),
    "SIF with a header": Case("g.sif", "source\tinteraction\ttarget\na\tpp\tb\n", "a|b"),
    "NCOL": Case("g.ncol", "a b\nb c 2\nd a\n", "a|b; b|c|2; a|d"),
    "adjacency list of tuples": Case("g.adjlist", "(0, 0) (0, 1) (1, 0)\n(0, 1)\n", "(0, 0)|(0, 1); (0, 0)|(1, 0)"),
    "LGL": Case("g.txt", "# a\nb 2\nc\n# b\nc 4\n# d\n", "a|b|2; a|c; b|c|4; d"),
    "adjacency list": Case("g.adjlist", "0 1 2\n1 2\n2\n3\n", "0|1; 0|2; 1|2; 3"),
    "adjacency list with commas": Case("g.adjlist", "a,b,c\nb,c\nc\nd\n", "a|b; a|c; b|c; d"),
    "adjacency list with colons": Case("g.txt", "a: b, c\nb: a\nd:\n", "a|b; a|c; d"),
    "Pajek lists": Case(
        "g.net", "% made\n*Network x\n*vertices 4\n*Arcslist\n1 2 3\n*Edges\n2 3 c Blue\n", "1|2; 1|3; 2|3; 4"
    ),
    "Pajek matrix": Case(
        "g.net", '*Vertices 3\n1 "a" 0.1 0.2\n2 "b"\n3 "c"\n*Matrix\n0 2 0\n2 0 1\n0 1 0\n', "a|b|2; b|c"
    ),
    "Pajek project": Case("g.paj", "*Vertices 3 1\n*Edges\n1 2 5\n*Partition p\n*Vertices 3\n1\n1\n2\n", "1|2|5; 3"),
    "METIS with ncon 0": Case("g.graph", "3 2 011 0\n9 2 5\n9 1 5 3 7\n9 2 7\n", "0|1|5; 1|2|7"),
    "Matrix Market, complex but real": Case(
        "g.mtx", "%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 4 0\n", "0|1|4"
    ),
    "GML with exponents": Case(
        "g.gml", "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 weight 1e-05 ] ]", "0|1|0.00001"
    ),
    "GraphML with an undeclared key": Case(
        "g.xml",
        f"""\n<?xml version="1.0"?><graphml>{GRAPH.format(PATH.format('<data key="weight">2</data>'))}</graphml>""",
        "a|b|2; b|c",
    ),
    "GraphML with a default and odd types": Case(
        "g.graphml",
        '<graphml><key id="k" for="edge" attr.name="Weight"><default>3</default></key>'
        '<key id="v" for="edge" attr.name="pos" attr.type="vector_float"/><key id="y" for="edge" yfiles.type="g"/>'
        + GRAPH.format(PATH.format('<data key="k">2</data><data key="v">1, 2</data><data key="y"><y:edge/></data>'))
        + "</graphml>",
        "a|b|2; b|c|3",
    ),
    "GraphML, nested and of mixed direction": Case(
        "g.graphml",
        "<graphml>"
        + GRAPH.format('<node id="d"><graph><node id="e"/></graph></node><edge source="e" target="a" directed="true"/>')
        + "</graphml>",
        "a|e; b; c; d",
    ),
    "GraphML with unknown numbers": Case(
        "g.graphml",
        f"""<graphml>{GRAPH.format(PATH.format('<data key="km">2</data>'))}</graphml>""",
        "a|b; b|c",
        warns="--weight km",
    ),
}

# A refusal or warning must name each of these options, which must then give the graph beside it.
ADVICE = {
    "identities": ("t.matrix", FASTANI, [(SIMILARITY, four("pqrs", IDENTITY)), (DISTANCE, four("pqrs", IDENTITY))]),
    "a diagonal or not": (
        "t.txt",
        "0.9\n0.2 0.8\n0.1 0.3 0.95\n",
        [
            ({"points": list("abc")}, "a|b|0.2; a|c|0.1; b|c|0.3"),
            ({"points": list("abcd")}, four("abcd", "0.9 0.2 0.8 0.1 0.3 0.95")),
        ],
    ),
    "a complete graph": (
        "g.txt",
        "0 1 2\n1 2\n2\n",
        [
            ({"format": "adjlist"}, "0|1; 0|2; 1|2"),
            ({"format": "triangle"}, "0|2|1; 0|3|2; 1|2|1; 1|3|2; 2|3|2"),
        ],
    ),
    "neighbours in steps": ("g.txt", "0 1 3\n1 4\n2\n", [({"format": "adjlist"}, "0|1; 0|3; 1|4; 2")]),
    "ragged lines": ("g.txt", "a b c d\nb c\nd e\nf g\n", [({"format": "adjlist"}, "a|b; a|c; a|d; b|c; d|e; f|g")]),
    "SIF under another name": ("g.txt", "a pp b\nb pp c\n", [({"columns": (1, 3), "weight": False}, "a|b; b|c")]),
    "SIF of lone edges": ("g.txt", "a pp b\nc pp d\n", [({"columns": (1, 3), "weight": False}, "a|b; c|d")]),
    "a weight left off": ("g.csv", "a,b,2\nb,c\nc,d,3\n", [({"format": "ncol"}, "a|b|2; b|c; c|d|3")]),
    "identities as fractions": ("t.txt", "3\np\nq 0.98\nr 0.8 0.81\n", [(SIMILARITY, "p|q|0.98; p|r|0.8; q|r|0.81")]),
    "numbered SIF": (
        "g.txt",
        "11 pp 12\n12 pd 13\n13 pp 11\n14 pp 15\n",
        [({"columns": (1, 3)}, "11|12; 12|13; 13|11; 14|15")],
    ),
    "layers": (
        "g.edges",
        "1 1 2 5\n1 2 3 1\n1 3 4 1\n2 1 3 1\n2 2 4 1\n",
        [({"columns": (2, 3)}, "1|2|5; 2|3; 3|4; 1|3; 2|4")],
    ),
    "layers before names": ("g.txt", "1 a b 0.5\n1 b c 2\n2 a c 3\n", [({"columns": (2, 3)}, "a|b|0.5; b|c|2; a|c|3")]),
    "layers and no weights": (
        "g.txt",
        "1 a b\n1 b c\n2 a c\n2 c d\n",
        [({"columns": (2, 3), "weight": False}, "a|b; b|c; a|c; c|d")],
    ),
    "LGL or comments": (
        "g.txt",
        "# 1\n5 2\n6 3\n# 2\n7 4\n",
        [({"format": "lgl"}, "1|5|2; 1|6|3; 2|7|4"), ({"format": "edges"}, "5|2; 6|3; 7|4")],
    ),
    "a cycle in METIS": ("g.txt", "4 4\n2 4\n1 3\n2 4\n1 3\n", [({"format": "metis"}, "0|1; 1|2; 2|3; 3|0")]),
    "an unknown attribute": (
        "g.txt",
        "a b {'km': 3}\nb c {'km': 5}\n",
        [({"weight": "km"}, "a|b|3; b|c|5"), ({"weight": False}, "a|b; b|c")],
    ),
    "nouns": (
        "g.csv",
        "user,item\nann,pen\nbob,ink\n",
        [({"header": True}, "ann|pen; bob|ink"), ({"header": False}, "user|item; ann|pen; bob|ink")],
    ),
    "a header below edges": (
        "g.txt",
        "a b\nc d\nfrom to\ne f\n",
        [({"header": True}, "e|f"), ({"header": False}, "a|b; c|d; from|to; e|f")],
    ),
    "BLAST": (
        "g.tsv",
        BLAST,
        [
            ({"weight": 12}, "p|q|190; q|r|55; p|s|900"),
            ({"weight": 11, "transform": "neglog10"}, "p|q|50; q|r|10; p|s|200"),
        ],
    ),
    "E-values": ("g.abc", "p q 1e-50\nq r 1e-8\n", [({"transform": "neglog10"}, "p|q|50; q|r|8")]),
    "named distances": ("g.csv", "from,to,dist\na,b,1\nb,c,3\n", [({"transform": "inverse"}, "a|b|0.5; b|c|0.25")]),
    "PLINK pairs": (
        "g.genome",
        " FID1 IID1 FID2 IID2 Z0 PI_HAT DST\n f p f q 0.1 0.5 0.9\n f p g r 0.2 0.1 0.7\n",
        [({"weight": "DST"}, "p|q|0.9; p|r|0.7")],
    ),
    "ids shared by families": (
        "g.kin0",
        "FID1 IID1 FID2 IID2 KINSHIP\nf 1 g 2 0.5\nf 2 g 3 0.25\n",
        [({"columns": (2, 4)}, "1|2|0.5; 2|3|0.25")],
    ),
}
