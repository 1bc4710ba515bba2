"""Hash tables that number ids in order of first appearance.

`slots` has a power-of-two length and holds a number plus one, or 0 when free. The caller leaves room
for every id of a call to be new. Text comes as Arrow lays it out: item i is `text[ends[i] : ends[i + 1]]`.
"""

import numpy as np

from .jit import helper, kernel
from .primitives import larger, prefetch

_AHEAD = 16
_MINUS, _ZERO = b"-0"
_ONE = np.uint64(1)
_INT64_MAX = np.uint64(2**63 - 1)


@helper
def _mix(value: np.uint64) -> np.uint64:
    value = (value ^ value >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ value >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return value ^ value >> np.uint64(32)


@helper
def _first_slot(number: int, mask: np.uint64) -> np.uint64:
    """Small numbers are their own slot, so the usual ids 0 to n never collide."""
    return (np.uint64(number) + _mix(np.uint64(number) & ~mask)) & mask


@kernel
def number_integers(items: np.ndarray, slots: np.ndarray, known: np.ndarray, n: int, codes: np.ndarray) -> int:
    """Write each item's number to `codes`, add the new ones to `known[:n]`, and return the new n."""
    mask = np.uint64(len(slots) - 1)
    for at in range(len(items)):
        if at + 2 * _AHEAD < len(items):
            prefetch(slots, _first_slot(items[at + 2 * _AHEAD], mask))
            prefetch(known, slots[_first_slot(items[at + _AHEAD], mask)] - 1)
        item = items[at]
        slot = _first_slot(item, mask)
        while slots[slot] and known[np.uint32(slots[slot] - 1)] != item:
            slot = (slot + (_mix(np.uint64(item)) | np.uint64(1))) & mask
        if not slots[slot]:
            known[n] = item
            n += 1
            slots[slot] = n
        codes[at] = slots[slot] - 1
    return n


@kernel
def hash_texts(text: np.ndarray, ends: np.ndarray, picks: np.ndarray, hashes: np.ndarray) -> None:
    for at in range(len(picks)):
        value = np.uint64(0xCBF29CE484222325)
        for place in range(ends[picks[at]], ends[picks[at] + 1]):
            value = (value ^ np.uint64(text[np.uint64(place)])) * np.uint64(0x100000001B3)
        hashes[at] = _mix(value)


@kernel
def number_texts(
    text: np.ndarray,
    ends: np.ndarray,
    picks: np.ndarray,
    hashes: np.ndarray,
    slots: np.ndarray,
    known_text: np.ndarray,
    known_ends: np.ndarray,
    n: int,
    codes: np.ndarray,
) -> int:
    """As `number_integers`, for the items `picks` of a text array."""
    mask = np.uint64(len(slots) - 1)
    for at in range(len(picks)):
        if at + 3 * _AHEAD < len(picks):
            prefetch(slots, hashes[at + 3 * _AHEAD] & mask)
            prefetch(known_ends, slots[hashes[at + 2 * _AHEAD] & mask])
            prefetch(known_text, known_ends[larger(slots[hashes[at + _AHEAD] & mask] - 1, 0)])
        start = ends[picks[at]]
        length = ends[picks[at] + 1] - start
        slot = hashes[at] & mask
        while slots[slot]:
            other = known_ends[slots[slot] - 1]
            if known_ends[slots[slot]] - other == length:
                same = 0
                while same < length and known_text[np.uint64(other + same)] == text[np.uint64(start + same)]:
                    same += 1
                if same == length:
                    break
            slot = (slot + np.uint64(1)) & mask
        if not slots[slot]:
            for place in range(length):
                known_text[known_ends[n] + place] = text[start + place]
            known_ends[n + 1] = known_ends[n] + length
            n += 1
            slots[slot] = n
        codes[at] = slots[slot] - 1
    return n


@kernel
def parse_integers(text: np.ndarray, ends: np.ndarray, picks: np.ndarray, numbers: np.ndarray) -> int:
    """Read items up to the first that an int64 would not print back as typed, and return how many."""
    for at in range(len(picks)):
        pick = np.uint64(picks[at])
        start, stop = np.uint64(ends[pick]), np.uint64(ends[pick + _ONE])
        negative = stop > start and text[start] == _MINUS
        start += np.uint64(negative)
        if stop - start - _ONE >= np.uint64(19) or (text[start] == _ZERO and (negative or stop - start > _ONE)):
            return at
        value = np.uint64(0)
        while start < stop:
            digit = np.uint64(text[start]) - np.uint64(_ZERO)
            if digit > np.uint64(9):
                return at
            value = value * np.uint64(10) + digit
            start += _ONE
        if value > _INT64_MAX + np.uint64(negative):
            return at
        numbers[at] = -np.int64(value) if negative else np.int64(value)
    return len(picks)
