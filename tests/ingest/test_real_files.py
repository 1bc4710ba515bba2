"""Published files, as they were published."""

import pytest

from daskksets import DaskksetsWarning

PINGS = "wondernetwork/pings-2020-07-19-2020-07-20-grouped.csv"
FILES = [
    ("football/football.edges", 115, {}),
    ("polblogs/polblogs.edges", 1224, {}),
    ("email_eu_core/email-Eu-core.txt", 1005, {}),
    ("cora/cora.cites", 2708, {}),
    ("cora_full/cora.edges", 23166, {}),
    ("lastfm_asia/edges.csv", 7624, {}),
    ("com_dblp/com-dblp.ungraph.txt.gz", 317080, {}),
    ("bitcoin_alpha/soc-sign-bitcoinalpha.csv.gz", 3783, {}),
    ("epinions/soc-sign-epinions.txt.gz", 131828, {}),
    ("tribes/highlandtribes.txt", 16, {}),
    ("fin_ynet/adj_MR_yearly_2008.npz", 451, {}),
    (PINGS, 250, {"kind": "distance", "weight": "avg", "missing": "max"}),
    (PINGS, 242, {"kind": "distance", "weight": "avg", "missing": "drop"}),
    ("fmt_snap/ca-GrQc.txt", 5242, {}),
    ("fmt_konect/out.moreno_lesmis", 77, {}),
    ("fmt_konect/out.ucidata-zachary", 34, {}),
    ("fmt_mtx/LFAT5.mtx", 14, {}),
    ("fmt_mtx/karate.mtx", 34, {}),
    ("fmt_metis/lesmis.graph", 77, {}),
    ("fmt_metis/polblogs.graph", 1490, {}),
    ("fmt_networkrepository/bio-CE-GT.edges", 924, {}),
    ("fmt_string/511145.protein.physical.links.v12.0.txt.gz", 3043, {}),
    ("fmt_distance_csv/eurodist.csv", 21, {"kind": "distance"}),
    ("fmt_phylip/89_Adeno_E3_CR1.phy", 89, {}),
    ("fmt_anndata/10x_pbmc68k_reduced.zarr.zip", 700, {}),
    ("fmt_anndata/test_data.h5ad", 49, {}),
]


@pytest.mark.parametrize(("name", "n", "options"), FILES)
def test_point_counts(shared, load, name, n, options):
    assert load(shared / name, **options).n == n


@pytest.mark.parametrize(
    ("name", "n", "options", "message"),
    [
        ("fmt_mtx/GD01_b.mtx", 18, {}, "not symmetric"),
        ("fmt_mtx/west0067.mtx", 67, {}, "not symmetric"),
        ("fmt_abc/blast.abc", 1046, {}, "E-values"),
        ("fmt_distance_csv/eurodist.csv", 21, {}, "look like distances"),
        ("fmt_phylip/89_Adeno_E3_CR1.phy", 89, {"kind": "similarity"}, "look like distances"),
        (PINGS, 250, {"weight": "avg"}, "look like distances"),
    ],
)
def test_files_that_deserve_a_look(shared, load, name, n, options, message):
    with pytest.warns(DaskksetsWarning, match=message):
        assert load(shared / name, **options).n == n


def test_a_private_layout_is_refused(shared, load):
    with pytest.raises(ValueError, match="adj_data"):
        load(shared / "cora/cora.npz")
