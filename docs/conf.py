"""The manual as a site that needs no network: `sphinx-build -W docs build/manual`."""

import sbml2circuit

project = "sbml2circuit"
release = sbml2circuit.__version__

# The menu has a file of its own, so that the Markdown holds nothing that only Sphinx can read.
root_doc = "contents"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
# Smart quotes would turn the two hyphens of an option into a dash.
smartquotes = False

# In a docstring, `name` links to the public object of that name, and is plain code if there is none.
default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
python_use_unqualified_type_names = True
maximum_signature_line_length = 90
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"sbml2circuit {release}"
html_show_copyright = False
html_copy_source = False


def _with_valid_defaults(app, what, name, obj, options, signature, returned):
    """A dataclass shows a default as `<factory>`, which Sphinx cannot parse."""
    return signature and (signature.replace("<factory>", "..."), returned)


def setup(app):
    app.connect("autodoc-process-signature", _with_valid_defaults)
