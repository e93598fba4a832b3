"""Sphinx's settings for the manual; `make docs` builds it."""

import stochepi

project = "stochepi"
release = stochepi.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"]
myst_enable_extensions = ["dollarmath"]
autodoc_default_options = {"members": True, "member-order": "bysource"}
add_module_names = False
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
html_show_copyright = False
html_theme_options = {"page_width": "1100px"}
myst_heading_anchors = 3
