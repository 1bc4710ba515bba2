"""An extension for the manual's reference page.

A docstring may describe several parameters at once, and griffe would show each with the first one's type and default.
"""

import re

import griffe

SHARED_ENTRY = re.compile(r"^(\w+(?:, \w+)+)((?:\n {4}.*)+)", re.MULTILINE)


class OneEntryEach(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = SHARED_ENTRY.sub(
                lambda entry: "\n".join(name + entry[2] for name in entry[1].split(", ")), obj.docstring.value
            )
