"""Build the manual with ``python -m sphinx -W docs build/docs``."""

import re

import jaxtail

project, release = "jaxtail", jaxtail.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_default_options = {"members": True, "inherited-members": "tuple,int,dict"}
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
napoleon_attr_annotations = False  # a type such as numpy.str_ would be read as a link


def _is_tuple_field(app: object, what: str, name: str, member: object, *_: object) -> bool | None:
    return (member.__doc__ or "").startswith("Alias for field") or None


def _join_names(*event: object) -> None:
    """Sphinx would read the first of several attributes in one entry as the type of the rest."""
    lines = event[-1]
    field = re.compile(r"^:(ivar|vartype) [^:]+:")
    lines[:] = [field.sub(lambda found: found[0].replace(", ", ","), line) for line in lines]


def setup(app: object) -> None:
    app.connect("autodoc-process-docstring", _join_names, priority=600)  # after napoleon
    app.connect("autodoc-skip-member", _is_tuple_field)
