"""A Sphinx extension: every picture links to its own file, so that a tap opens it at full size."""

from html import escape

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator


def visit_image(writer: HTML5Translator, node: nodes.image) -> None:
    HTML5Translator.visit_image(writer, node)
    # Only now does the node hold the picture's address on the site, and the body its tag.
    if not isinstance(node.parent, nodes.reference):
        link = f'<a class="full-size" href="{escape(node["uri"])}" title="Open at full size">'
        writer.body[-1] = f"{link}{writer.body[-1].strip()}</a>"


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_node(nodes.image, override=True, html=(visit_image, HTML5Translator.depart_image))
    return {"parallel_read_safe": True}
