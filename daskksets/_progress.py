"""Progress bars: shown on a terminal or in a notebook, silent in a pipe."""

import sys
import warnings
from typing import Any


def progress_bar(progress: bool | None, what: str, total: int | None = None, unit: str = "it") -> Any:
    """A tqdm bar that appears after half a second, or at once when `progress` is True."""
    shown = _watched() if progress is None else progress
    if shown:
        with warnings.catch_warnings():  # without ipywidgets it warns, then draws a text bar
            warnings.simplefilter("ignore")
            from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    return tqdm(
        desc=what,
        total=total,
        unit=unit,
        unit_scale=unit == "B" or (total or 0) > 9999,
        disable=not shown,
        leave=False,
        delay=0 if progress else 0.5,
        miniters=0,
        dynamic_ncols=True,
    )


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
