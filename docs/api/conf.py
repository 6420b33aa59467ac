"""Sphinx settings for the API reference, which is made from the docstrings."""

import econboost

project, release = "econboost", econboost.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "py:obj"
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_typehints = "none"
napoleon_use_ivar = True
html_show_copyright = False
