"""The Python literals in networkx's edge lists: tuples for nodes, and a dictionary of attributes."""

import functools
import re

from ..job import Job
from ..value_names import weight_attribute
from .lines import Text

_TUPLE = re.compile(rb'(?<![^\s,;|])(\((?:[^()"\n]|\([^()"\n]*\))*+\))(?![^\s,;|])')
_TUPLE_FIRST = re.compile(rb"^\([^\n\"]{0,200},[^\n\"]{0,200}\)[ \t,;|]", re.MULTILINE)
_ATTRIBUTES = re.compile(rb"^[^\n{#]+[ \t,](\{\}|\{'.*\})$", re.MULTILINE)
_ITEM = re.compile(rb"[{ ]'([^'\n]*)': (?:np\.\w+\()?([-+.\d]?)")
_ANY_ATTRIBUTES = re.compile(rb"\{.*\}$", re.MULTILINE)
_SAMPLE_BYTES = 1 << 14


def unwrap_literals(text: Text, job: Job) -> None:
    """Make `(0, 1) b {'weight': 4}` read as `"(0, 1)" b 4`."""
    start = text.head.data[:_SAMPLE_BYTES]
    if _TUPLE_FIRST.search(start):
        text.rewrite(functools.partial(_TUPLE.sub, rb'"\1"'))
    if not _ATTRIBUTES.search(start):
        return
    items = _ITEM.findall(text.head.data)
    numeric = {key.decode() for key, digit in items if digit}
    if job.options.weight in (False, 3, "3"):
        key = "weight"
    else:
        wanted, keys = job.options.weight, {key.decode() for key, _ in items}
        key = weight_attribute(keys, numeric, text.name, job, unknown="refuse") or "weight"
        job.options = job.options.replace(weight=wanted and 3)  # where the attribute now stands
    text.rewrite(functools.partial(_keep_attribute, key.encode()))


def _keep_attribute(key: bytes, data: bytes) -> bytes:
    """Replace each line's dictionary by its value for `key`, or by 1."""
    value = re.compile(rb"\{(?:.* )?'" + re.escape(key) + rb"': (?:np\.\w+\()?'?([^,})'\n]+).*\}$", re.MULTILINE)
    return _ANY_ATTRIBUTES.sub(b"1", value.sub(rb"\1", data))
