"""Keeps arguments together that a docstring describes together, as in "theta_s, theta_r"."""

import itertools

import griffe


class Grouped(griffe.Extension):
    def on_object(self, *, obj, **_):
        if obj.docstring is None:
            return
        obj.docstring.parsed = obj.docstring.parse("numpy", warnings=False)
        for section in obj.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters):
                groups = itertools.groupby(section.value, key=lambda each: each.description)
                section.value = [
                    griffe.DocstringParameter(", ".join(each.name for each in group), description=description)
                    for description, group in groups
                ]
