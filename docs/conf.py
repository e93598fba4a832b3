"""Sphinx's settings for the manual; `make docs` builds it."""

import sys
from pathlib import Path

import stochepi

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "stochepi"
release = stochepi.__version__
extensions = [
    "myst_parser",
    "page_figures",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    # It copies MathJax and its fonts into the manual, so that no page loads from another host.
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
add_module_names = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"stochepi {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
# The button copies a session without its prompts and its output.
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True
