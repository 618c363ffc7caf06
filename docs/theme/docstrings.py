"""Lets one entry of a docstring name several arguments, as in `weights, min_rates: ...`."""

import re

import griffe

NAMES = re.compile(r"^    \w+(, \w+)+:", re.MULTILINE)


class SharedEntries(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:  # after an ordinary space, Griffe would read the next name as a type
            text = obj.docstring.value
            obj.docstring.value = NAMES.sub(lambda names: names[0].replace(", ", ",\u00a0"), text)
