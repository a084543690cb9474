"""Sphinx's settings. The source folder is the checkout, so that links work alike there and in the site."""

import firmgas

# Public classes call their module `firmgas`, and Sphinx needs the real one to find their attributes' texts.
for name, module in firmgas._HOME_OF.items():
    if getattr(firmgas, name).__module__ == "firmgas":
        getattr(firmgas, name).__module__ = (
            "firmgas.records.results" if module == "firmgas.records" else module
        )

project = "firmgas"
release = firmgas.__version__
html_title = f"firmgas {release}"
html_show_copyright = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "docs.tools.site"]
root_doc = "README"
include_patterns = ["README.md", "docs/**.md"]
myst_heading_anchors = 4
smartquotes = False  # it would turn the dashes of --flags into one
highlight_language = "text"

default_role = "literal"
autodoc_member_order = "bysource"
python_use_unqualified_type_names = True
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_theme_options = {"top_of_page_buttons": []}
html_static_path = ["tools/static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_search_summary = False  # summaries are fetched, which a page opened as a file may not do
