"""`daskksets info` on inputs that are no stores."""

import json

import pytest
from dialects import READ, expected

from daskksets._cli import main


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("Neo4j", "edges"),
        ("Mash triangle", "phylip"),
        ("SIF", "sif"),
        ("Pajek matrix", "pajek"),
        ("bare similarities", "triangle"),
    ],
)
def test_info_shows_the_format_and_true_edges_and_writes_nothing(tmp_path, capsys, name, form):
    case = READ[name]
    (path := tmp_path / case.name).write_text(case.text)
    assert main(["info", str(path), "--json"]) == 0
    facts, (_, pairs) = json.loads(capsys.readouterr().out), expected(case.edges)
    assert (facts["format"], facts["kind"]) == (form, case.kind or "similarity")
    assert facts["edges"]
    assert all(pairs[frozenset((str(a), str(b)))] == value for a, b, value in facts["edges"])
    assert list(tmp_path.iterdir()) == [path]


def test_info_takes_the_reading_flags(tmp_path, capsys):
    (tmp_path / "g.csv").write_text("a,b,low,high\nx,y,1,2\n")
    assert main(["info", str(tmp_path / "g.csv")]) == 2
    assert main(["info", str(tmp_path / "g.csv"), "--weight", "high"]) == 0
    assert "columns: source 'a', target 'b', weight 'high'\nfirst edges:\n  'x'  'y'  2\n" in capsys.readouterr().out
