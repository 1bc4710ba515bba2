"""Putting a finished store or file in place where nothing can be renamed, as on S3.

The draft and a copy of the old store lie in hidden folders inside the target. While files are copied over the
target, its zarr.json points to that copy, so that the old store opens whatever step fails.
"""

import contextlib
import itertools
import json
import logging
import re
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from .._errors import StoreError
from .location import OWN_KEY, Location

T = TypeVar("T")
log = logging.getLogger("daskksets")

MARKER = "zarr.json"  # a group's document, written last: a store without it is incomplete
KEPT_IN = "kept_in"  # in a target's metadata, the folder with the old store; None if there was none
ARRAYS = (
    "indptr",
    "indices",
    "data",
    "ids",
    "id_offsets",
    "id_text",
    "id_sides",
    "labels",
    "totals",
    "row_sums",
    "typical",
    "loops",
    "fixed",
    "point_weights",
    "cluster_ids",
    "digests",
)
WORK_FOLDER = re.compile(r"\.(partial|previous)-[0-9a-f]{8}")
_REQUESTS = 8  # at once


def work_folder(purpose: str) -> str:
    return f".{purpose}-{uuid.uuid4().hex[:8]}"


def kept_copy(target: Location, own: dict[str, Any]) -> Location:
    """Where the store lies whose replacement was cut short."""
    if not WORK_FOLDER.fullmatch(str(own[KEPT_IN])):
        raise StoreError(f"{target} is not a complete store: writing it was interrupted. Write it again.")
    return target / own[KEPT_IN]


def store_files(store: Location) -> list[str]:
    """The names of a store's files. Where listing is not allowed, those that a store can have are tried in turn."""
    if (listed := store.files()) is not None:
        return list(listed)

    def found(array: str) -> list[str]:
        shards = map(f"{array}/c/{{}}".format, itertools.count())
        return [*filter(is_file, [f"{array}/{MARKER}"]), *itertools.takewhile(is_file, shards)]

    def is_file(name: str) -> bool:
        return (store / name).is_file()

    return [*filter(is_file, [MARKER]), *itertools.chain.from_iterable(_each(store, found, ARRAYS))]


def publish(draft: Location, target: Location, what: str) -> None:
    """Copy `draft` over `target`, which holds a store of type `what` or nothing."""
    attributes = target.attributes() or {}
    own = attributes.get(OWN_KEY) or {"type": what, "format_version": 1, KEPT_IN: None}
    present = store_files(target)
    old = [name for name in present if not WORK_FOLDER.match(name)]
    new = store_files(draft)
    if KEPT_IN not in own:
        own = own | {KEPT_IN: work_folder("previous")}
        try:
            _each(target, lambda name: target.copy(name, kept_copy(target, own)), old)
        except BaseException:
            discard(kept_copy(target, own))
            raise
    kept = kept_copy(target, own) if own[KEPT_IN] else None
    # The target's zarr.json while it is replaced. It has no encoding-type, so other programs see no matrix there.
    document = {"zarr_format": 3, "node_type": "group", "attributes": {"shape": attributes.get("shape"), OWN_KEY: own}}
    notice = json.dumps(document).encode()
    try:
        _replace(target, old, draft, new, notice)
    except BaseException:
        try:
            _replace(target, [*old, *new], kept, store_files(kept) if kept else [], notice)
        except OSError as error:
            log.warning("%s was left half replaced (%s). Writing it again tidies it.", target, error)
        else:
            if kept:
                discard(kept)
        raise
    abandoned = {name.partition("/")[0] for name in present if WORK_FOLDER.match(name)} | {own[KEPT_IN]}
    for folder in filter(None, abandoned):
        discard(target / folder)


def publish_file(local_path: str, file: Location) -> None:
    """Upload a file, whole or not at all. An object store sees to that itself; elsewhere a draft is renamed."""
    direct = file.uncached
    parent, _, name = direct.folder.rpartition("/")
    folder = direct.with_folder(parent + "/" * parent.endswith(":/"))
    if direct.fs.async_impl:
        folder.upload(name, local_path)
    else:
        draft = work_folder("partial")
        try:
            folder.upload(draft, local_path)
            folder.rename(draft, name)
        except BaseException:
            with contextlib.suppress(OSError):
                folder.delete(draft)
            raise
    if direct is not file:
        file.forget_cached()


def _replace(target: Location, old: list[str], source: Location | None, new: list[str], notice: bytes) -> None:
    target.write(MARKER, notice)
    delete_files(target, set(old) - {MARKER, *new})
    if source is None:
        target.delete(MARKER)
        return
    _each(target, lambda name: source.copy(name, target), set(new) - {MARKER})
    target.write(MARKER, source.read(MARKER))  # a copy on Azure would leave it empty for a while


def delete_files(folder: Location, names: Iterable[str]) -> None:
    """Delete these files, and the folders within `folder` that they leave empty."""
    names = list(names)
    _each(folder, folder.delete, names)
    for inner in sorted({name[: slash.start()] for name in names for slash in re.finditer("/", name)}, reverse=True):
        (folder / inner).delete_empty_folder()


def discard(folder: Location) -> None:
    """Remove a remote work folder. A failure is only logged, since it must not hide how the work itself went."""
    problem = None
    for _ in range(2):
        try:
            delete_files(folder, store_files(folder))
            folder.delete_empty_folder()
            return
        except OSError as error:
            problem = error
    log.warning("The temporary files in %s could not be removed (%s). They can be deleted.", folder, problem)


def _each(folder: Location, call: Callable[[str], T], names: Iterable[str]) -> list[T]:
    """On an object store, several calls at once. Other file systems may have one connection, as SFTP does."""
    if not folder.fs.async_impl:
        return list(map(call, sorted(names)))
    with ThreadPoolExecutor(_REQUESTS, "daskksets-store") as pool:
        return list(pool.map(call, sorted(names)))
