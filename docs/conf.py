"""The site's configuration. Build it with: sphinx-build -W docs build/site"""

import sys
from pathlib import Path

import bbqp

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "bbqp"
release = version = bbqp.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "links",
    "mathml",
]
templates_path = ["_templates"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
smartquotes = False  # it would turn the two hyphens of a flag into a dash

default_role = "literal"  # `name` in a docstring is code, as it is in Markdown
autodoc_typehints = "none"  # each docstring's Parameters section gives the types in words
autodoc_member_order = "bysource"
# `Dominance` and `dominance` would share a file where the file system ignores case.
autosummary_filename_map = {
    f"bbqp.{name}": f"bbqp.{name}-class"
    for name in bbqp.__all__
    if name != name.lower() and name.lower() in bbqp.__all__
}
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "reference_url": {},
}

html_theme = "furo"
html_title = f"bbqp {release}"
html_math_renderer = "mathml"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["site.css"]
copybutton_prompt_text = r">>> |\.\.\. |\$ "
copybutton_prompt_is_regexp = True
