"""Getting kernels compiled."""


def import_search_kernels() -> None:
    from . import anneal, cells, coarsen, consensus, merge, survey, sweep, totals  # noqa: F401
