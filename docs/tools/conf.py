"""Sphinx's settings. `make docs` builds the site from the top of the project.

The pages are plain Markdown with relative links. So the source is the whole project, and the
papers' results and the gallery are where the links say they are.
"""

import sys
from pathlib import Path

import simstudy

sys.path.insert(0, str(Path(__file__).parent))

project = "simstudy"
release = simstudy.__version__
html_title = f"simstudy {release}"
html_show_copyright = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "manual_site"]
root_doc = "docs/index"
include_patterns = [
    "docs/**",
    "CONTRIBUTING.md",
    "experiments/gallery/README.md",
    "results/*/tables.md",
    "results/*/comparison.md",
]
exclude_patterns = [".*", "build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # which would turn an option's two hyphens into a dash
highlight_language = "text"

autodoc_typehints = "none"  # the docstrings give the types, in words
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_param = False  # or arguments that are described together would each repeat it
napoleon_use_rtype = False
default_role = "literal"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
