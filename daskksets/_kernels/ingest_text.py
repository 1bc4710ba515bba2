"""Cutting lines of text into fields, laid out as an Arrow string array.

pyarrow converts the numbers. Its CSV reader cannot do this step: graph files have runs of blanks,
comments between the rows and rows of any length, and an error has to name its line.
"""

import numpy as np

from .jit import helper, kernel

BLANKS = 0  # as a separator: any run of spaces and tabs
DATA, COMMENT, TIGHT_COMMENT, BAD_QUOTE = range(4)  # a tight comment has no blank after its sign
_TAB, _NEWLINE, _RETURN, _SPACE, _QUOTE, _BACKSLASH = b'\t\n\r "\\'
PLAIN, SIGN, BLANK, END = range(4)


def byte_classes(separator: int, comments: bytes) -> np.ndarray:
    """What each byte means to `split`."""
    classes = np.full(256, PLAIN, np.uint8)
    classes[list(comments)] = SIGN
    classes[[_TAB, _SPACE]] = BLANK
    classes[[_NEWLINE, separator or _NEWLINE]] = END
    return classes


@helper
def _ends_field(block: np.ndarray, classes: np.ndarray, stop: int, at: np.uint64, escape: int) -> bool:
    """Whether the quotes whose text begins `at` close at the end of a field, if `escape` protects an inner quote."""
    one = np.uint64(1)
    while block[at] != _NEWLINE:
        if block[at] == escape and (block[at + one] == _QUOTE or block[at + one] == escape):
            at += one
        elif block[at] == _QUOTE:
            at += one
            while stop == END and classes[block[at]] == BLANK:
                at += one
            return classes[block[at]] >= stop
        at += one
    return False


@kernel
def split(
    block: np.ndarray,
    classes: np.ndarray,
    by_blanks: bool,
    has_backslash: bool,
    text: np.ndarray,
    ends: np.ndarray,
    firsts: np.ndarray,
    filled: np.ndarray,
    states: np.ndarray,
) -> None:
    """Split a block that ends with a newline. Blanks around a field and quotes are taken off.

    Within quotes, a carriage return stands for a line break, and a quote is doubled or follows a backslash.

    Line i gets the fields `firsts[i]` to `firsts[i + 1]`, of which the last that is not empty is
    number `filled[i]`. Field j is `text[ends[j] : ends[j + 1]]`.
    """
    one = np.uint64(1)  # unsigned, so that no index is checked for a negative value
    at = used = fields = np.uint64(0)
    stop = BLANK if by_blanks else END
    ends[0] = firsts[0] = 0
    for line in range(len(states)):
        while classes[block[at]] == BLANK:
            at += one
        state, first, last_filled = DATA, fields, fields
        if classes[block[at]] == SIGN:
            state = COMMENT if classes[block[at + one]] != PLAIN else TIGHT_COMMENT
            at += one
        while True:
            while classes[block[at]] == BLANK:
                at += one
            if by_blanks and classes[block[at]] == SIGN and classes[block[at + one]] >= BLANK:
                while block[at] != _NEWLINE:  # a comment after the fields
                    at += one
            if by_blanks and block[at] == _NEWLINE:
                break
            start = kept = used
            if block[at] == _QUOTE:
                at += one
                escape = _QUOTE
                if has_backslash and not _ends_field(block, classes, stop, at, _QUOTE):
                    escape = _BACKSLASH if _ends_field(block, classes, stop, at, _BACKSLASH) else _QUOTE
                while block[at] != _NEWLINE:
                    if block[at] == escape and (block[at + one] == _QUOTE or block[at + one] == escape):
                        at += one
                    elif block[at] == _QUOTE:
                        break
                    text[used] = _NEWLINE if block[at] == _RETURN else block[at]
                    used += one
                    at += one
                kept = used
                if block[at] == _QUOTE:
                    at += one
                elif state == DATA:
                    state = BAD_QUOTE
            while classes[block[at]] < stop:
                text[used] = block[at]
                used += one
                at += one
            while used > kept and classes[text[used - one]] == BLANK:
                used -= one
            fields += one
            ends[fields] = used
            if used > start:
                last_filled = fields
            if block[at] == _NEWLINE:
                break
            at += one
        at += one
        firsts[line + 1], filled[line], states[line] = fields, last_filled - first, state
