"""Other tools' files give the graph that they hold, and the advice in a message works."""

import contextlib
import warnings

import pytest
from dialects import ADVICE, READ, expected, found

from daskksets import DaskksetsWarning

# Whether small similarities resemble distances is tested with the matrices.
pytestmark = pytest.mark.filterwarnings("ignore:These similarities look like distances")


@pytest.mark.parametrize("name", READ)
def test_a_file_gives_its_graph(tmp_path, parse, name):
    case = READ[name]
    if case.beside:
        (tmp_path / f"{case.name}.id").write_text(case.beside)
    with pytest.warns(DaskksetsWarning, match=case.warns) if case.warns else contextlib.nullcontext():
        graph = parse(case.text, case.name, **case.options)
    assert found(graph) == expected(case.edges)
    assert case.kind in (None, graph.kind)


@pytest.mark.parametrize("name", ADVICE)
def test_the_advice_gives_the_graph(parse, name):
    file, text, cures = ADVICE[name]
    with pytest.raises((ValueError, DaskksetsWarning)) as doubt:
        parse(text, file)
    for options, edges in cures:
        option, value = next(iter(options.items()))
        shown = ",".join(map(str, value)) if option == "columns" else value if option in ("format", "kind") else ""
        assert f"--{option} {shown}".strip() in str(doubt.value)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            assert found(parse(text, file, **options)) == expected(edges)
