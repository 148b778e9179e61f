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
            if member is substock.AdviceOptions:
                # Its arguments are listed as it is imported, which mkdocstrings does not see.
                rows = "".join(f"| `{key}` | {option.help} |\n" for key, option in member.described().items())
                summary = inspect.getdoc(member).splitlines()[0]
                yield f"### substock.{name}\n\n{summary}\n\n| Option | Meaning |\n|---|---|\n{rows}"
                continue
            yield f"::: {source.__module__}.{source.__name__}\n    options: {options}\n"


def on_page_markdown(markdown, page, **_):
    modules = (substock, substock.analysis, substock.plots, substock.words) if page.file.src_uri == "api.md" else ()
    return "\n".join([markdown, "", *(entry for module in modules for entry in _entries(module))])
