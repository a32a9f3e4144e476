"""Sphinx's settings. build_site.py gathers the pages and runs Sphinx."""

import sys
from pathlib import Path

import mixlab

sys.path.append(str(Path(__file__).parent))  # for site_pictures.py

project = html_title = "mixlab"
release = mixlab.__version__
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx-mathjax-offline",
    "site_pictures",
]

# The lessons appear with their stored outputs.
nb_execution_mode = "off"

# The Markdown that GitHub and Jupyter understand.
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6

default_role = "literal"
smartquotes = False  # An option such as "quick" must be fit to paste into Python.
autodoc_typehints = "none"  # The docstrings give the types in a user's words.
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "furo"
html_copy_source = False
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
