"""What the site adds to the plain pages: typeset equations, and a reference from the docstrings."""

import inspect
import re
from collections import defaultdict

import public
from latex2mathml.converter import convert
from mkdocs.structure.files import File

import vadose

# The sections of the reference, by the package that defines a name. Modules have a page each.
SUBJECTS = {
    "Models": ("models", "soil"),
    "Fitting": ("fitting",),
    "Columns and practice": ("flow", "surface", "quantities", "maps"),
    "Studies": ("studies", "uncertainty"),
    "Fields and solvers": ("fields", "meshes", "solvers"),
    "Files": ("readers", "files"),
    "General": ("plot", "units", "common", "errors"),
}
RESULTS = "api/results.md"


def on_config(config):
    fences = config.mdx_configs.setdefault("pymdownx.superfences", {})
    fences["custom_fences"] = [{"name": "math", "class": "equation", "format": _typeset}]
    subject_of = {package: subject for subject, packages in SUBJECTS.items() for package in packages}
    sections = defaultdict(list)
    for name, value in public.members(vadose).items():
        home = value.__name__ if inspect.ismodule(value) else value.__module__
        sections[subject_of[home.split(".")[1]]].append({name: _address(name)})
    reference = config.nav[-1]["Reference"]
    reference[1:1] = [*({subject: sections[subject]} for subject in SUBJECTS), {"Results": RESULTS}]


def on_files(files, config):
    pages = {_address(name): _page(name, value) for name, value in public.members(vadose).items()}
    pages[RESULTS] = (
        "# Results\n\nFunctions also return these. Their members are public, but the classes are not.\n\n"
    )
    pages[RESULTS] += "".join(_entry(kind, _title(kind), 2) for kind in sorted(public.results(), key=_title))
    for address, text in pages.items():
        files.append(File.generated(config, address, content=text))


def on_page_markdown(markdown, page, **_):
    """On the overview, each public name leads to its page."""
    if page.file.src_uri != "reference.md":
        return markdown
    names = "|".join(public.members(vadose))
    return re.sub(rf"(?<!\[)`({names})`", lambda found: f"[{found[0]}]({_address(found[1])})", markdown)


def _typeset(source, *_, **__):
    """A `math` block as MathML, which browsers set without a script. Git hosts show the same blocks."""
    return f'<div class="equation">{convert(source, display="block")}</div>'


def _address(name):
    """Classes are kept apart, because some file systems cannot tell `Grading` from `grading`."""
    return f"api/classes/{name}.md" if name[0].isupper() else f"api/{name}.md"


def _title(kind):
    return f"{kind.__name__} ({kind.__module__.split('.')[1]})"


def _page(name, value):
    if not inspect.ismodule(value):
        return _entry(value, name, 1)
    entries = (_entry(each, f"{name}.{key}", 2) for key, each in public.members(value).items())
    return f"# {name}\n\n{inspect.getdoc(value)}\n\n" + "".join(entries)


def _entry(value, title, level):
    defined = value if inspect.isclass(value) else public.function_of(value)
    if defined is None:  # a law of conductivity, which is an object
        return f"{'#' * level} {title}\n\n`{repr(value).strip('<>')}`\n\n"
    options = {"heading": title, "toc_label": title, "heading_level": level}
    if inspect.isclass(value):
        # What every model shares is told once, under Model.
        shared = value is not vadose.Model and issubclass(value, vadose.Model)
        own = [
            n
            for n, f in public.members(value).items()
            if not shared or f is not public.members(vadose.Model).get(n)
        ]
        options |= {"inherited_members": own, "merge_init_into_class": not public.is_result(value)}
    text = f"::: {defined.__module__}.{defined.__qualname__}\n    options: {options}\n\n"
    if inspect.isclass(value) and shared:
        text += "It also has the methods of every [`Model`](Model.md).\n\n"
    return text
