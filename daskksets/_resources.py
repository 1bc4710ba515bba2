"""What a call may work with. Each public call makes one value of it, which then travels inward."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any

from ._errors import whole_number
from ._memory import Limit, parse_limit


@dataclass(frozen=True)
class Resources:
    """The public arguments of these names. None of them has any effect on a result."""

    client: Any = None
    memory_limit: Limit = None
    n_threads: int | None = None
    progress: bool | None = False
    scratch: str | PathLike[str] | None = None
    storage_options: dict[str, Any] | None = None


def split_resources(arguments: Mapping[str, Any], **more: Any) -> tuple[Resources, dict[str, Any]]:
    """The resources among a public call's keyword arguments, checked, and the other arguments."""
    others = {**arguments, **more}
    given = {field.name: others.pop(field.name, None) for field in fields(Resources)}
    parse_limit(given["memory_limit"])
    if given["n_threads"] is not None:
        given["n_threads"] = whole_number("n_threads", given["n_threads"])
    client = given["client"]
    if client is not None and (not hasattr(client, "submit") or getattr(client, "asynchronous", True)):
        raise TypeError(f"client must be a synchronous distributed.Client or None, not {type(client).__name__}.")
    return Resources(**given), others
