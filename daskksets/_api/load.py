"""`load_result`: opening a saved result."""

from .._store.location import StrPath
from .fit import fit
from .result import Result
from .saved import read_result


def load_result(path: StrPath, *, storage_options: dict[str, object] | None = None) -> Result:
    """Open what `Result.save` wrote.

    Parameters
    ----------
    path
        The result's path or URL.
    storage_options
        For fsspec, when `path` is a URL.
    """
    return read_result(path, storage_options, fit)
