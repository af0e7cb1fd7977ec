"""A Sphinx extension for what plain Markdown lacks: a sidebar, and typeset mathematics."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

_log = logging.getLogger(__name__)
_REDIRECT = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">'


def add_sidebar(app, name, source):
    """Each section of the index becomes a part of the sidebar, with the pages that it lists."""
    if name == app.config.root_doc:
        for heading, text in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.M):
            pages = re.findall(r"^\| \[.*?\]\((.*?)\)", text, re.M)
            source[0] += _toctree(pages, f":caption: {heading}")
    elif name == "docs/reference/api":
        source[0] += _toctree(["docstrings"])
    elif not name.startswith("docs/"):
        source[0] = "---\norphan: true\n---\n" + source[0]


def _toctree(pages, *options):
    return "\n".join(["", "```{toctree}", ":hidden:", *options, "", *pages, "```", ""])


def as_mathml(display):
    """Browsers typeset MathML themselves, so the site needs no script and no network for it."""

    def visit(translator, node):
        markup = _spaced(convert(node.astext(), display=display))
        if unknown := re.search(r"\\[A-Za-z]+", markup):
            _log.warning("%s cannot be typeset", unknown[0], location=node)
        translator.body.append(markup)
        raise nodes.SkipNode

    return visit, None


def _spaced(markup):
    """Space functions' names and signs as TeX would, which the converter leaves to the browser."""
    thin, name = '<mspace width="0.17em" />', "<mi>(?:log|exp)</mi>"
    markup = re.sub(rf"({name})(?=<mi|<ms|<mrow><mover|<mover)", rf"\1{thin}", markup)
    markup = re.sub(rf"(&#x00029;</mo>|</mi>)({name})", rf"\1{thin}\2", markup)
    markup = re.sub(r"<mo>(max|min|[A-Za-z]{5,})</mo>", r"<mi>\1</mi>", markup)
    opening = r"(?:&#x00028;|&#x0007B;|&#x0003D;)</mo>"
    markup = re.sub(rf"({opening})<mo>(&#x02212;|&#x000B1;)", r'\1<mo form="prefix">\2', markup)
    return markup.replace("<mi>&#x0007E;</mi>", "<mo>&#x0223C;</mo>")


def add_front_door(app, error):
    if error is None:
        Path(app.outdir, "index.html").write_text(_REDIRECT)


def setup(app):
    app.connect("source-read", add_sidebar)
    app.connect("build-finished", add_front_door)
    app.add_html_math_renderer("mathml", as_mathml("inline"), as_mathml("block"))
    return {"parallel_read_safe": True}
