"""The battery: 16 small and 7 large graphs of `shapes`, in the sizes and forms that real data has."""

from functools import partial

from shapes import cliques, communities, falling, neighbours, towns, with_crumbs

SOCIAL = {"hubs": True, "circles": 0.4}


def small():
    """A generator for each name."""
    scales, thirty = [20_000, 2000, 200, 50], falling(20_000, 30)
    return {
        "one big, three small": partial(communities, [3000, 100, 100, 100], mix=0.02),
        "one big, two small, hubs": partial(communities, [5000, 100, 100], mix=0.02, hubs=True),
        "four scales": partial(communities, scales, mix=0.05),
        "four scales, hubs and circles": partial(communities, scales, mix=0.05, **SOCIAL),
        "30 falling sizes": partial(communities, thirty, mix=0.2),
        "30 falling sizes, hubs and circles": partial(communities, thirty, mix=0.2, **SOCIAL),
        "200 falling sizes, hubs": partial(communities, falling(30_000, 200), mix=0.15, hubs=True),
        "600 even": partial(communities, [50] * 600, mix=0.2),
        "families": partial(communities, falling(40_000, 2000, least=6), 30, 0.002),
        "ring of cliques": partial(cliques, [8] * 200, in_a_ring=True),
        "separate cliques": partial(cliques, [5] * 3000),
        "three maps": partial(towns, [200, 150, 100]),
        "strays": _beside_pairs,
        "rare cell types": partial(neighbours, [6000, 3000, 800, 60, 40, 25]),
        "three flat blobs": partial(neighbours, [2000] * 3, 2, 9),
        "300 blobs": partial(neighbours, falling(40_000, 300, 0.7)),
    }


def large(scale=1):
    """The same, for graphs of about a million points, times `scale`."""
    n = round(1_000_000 * scale)

    def sizes(k, exponent=1.0, least=20):
        return falling(n, min(k, n // (2 * least)), exponent, least)

    return {
        "social, 50": partial(communities, sizes(50), 24, 0.25, **SOCIAL),
        "social, 1000": partial(communities, sizes(1000), 24, 0.25, **SOCIAL),
        "social, 10000": partial(communities, sizes(10_000, 0.7), 24, 0.2, **SOCIAL),
        "random-like, 200": partial(communities, sizes(200), 24, 0.25, hubs=True),
        "families, 50000": partial(communities, sizes(50_000, 0.8, 6), 30, 0.002),
        "five maps": partial(towns, [round(side * scale**0.5) for side in (900, 700, 600, 400, 300)]),
        "blobs, 2000": partial(neighbours, sizes(2000, 0.7), 4, 8),
    }


def _beside_pairs():
    return with_crumbs(communities([2000, 1000, 500, 250], hubs=True), 300, 2)
