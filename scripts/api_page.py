"""A MkDocs hook that lists every public function and class on docs/api.md, for mkdocstrings to fill in."""

import inspect

import substock


def _entries(module):
    yield f"## `{module.__name__}`\n"
    for name in sorted(module.__all__, key=str.lower):
        if callable(member := getattr(module, name)):
            # Where it is written, since the public names are loaded lazily.
            source = inspect.unwrap(member)
            options = f"{{heading: {module.__name__}.{name}, toc_label: {name}}}"
            yield f"::: {source.__module__}.{source.__name__}\n    options: {options}\n"


def on_page_markdown(markdown, page, **_):
    modules = (substock, substock.analysis, substock.plots, substock.words) if page.file.src_uri == "api.md" else ()
    return "\n".join([markdown, "", *(entry for module in modules for entry in _entries(module))])
