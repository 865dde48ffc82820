"""The manual as a site: make docs

Sphinx reads the whole checkout, so that the links which work in the repository work in the site.
The README is the front page, and its table of pages is the site's menu.
"""

import re
import shutil
from pathlib import Path

import rvst

project, release = "rvst", rvst.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/reference/*.rst", "examples/*.ipynb"]
exclude_patterns = [".*", "build"]
extensions = ["myst_parser", "nbsphinx", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.mathjax"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
myst_update_mathjax = False

# The notebooks are stored with their outputs, by `make notebooks`, and the tests run them.
nbsphinx_execute = "never"
nbsphinx_requirejs_path = ""

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"rvst {release}"
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_copyright = html_copy_source = smartquotes = False

# Debian's MathJax is copied into the site, which then needs no network.
MATHJAX = Path("/usr/share/javascript/mathjax")
MATHJAX_PARTS = "extensions jax/element jax/output/SVG/autoload jax/output/SVG/fonts/TeX".split()
MATHJAX_FILES = ["MathJax.js", "config/TeX-AMS_SVG-full.js"]
mathjax_path = "mathjax/MathJax.js?config=TeX-AMS_SVG-full"


def add_menu(app, name, source):
    """A section of the menu for each row of the README's table of pages."""
    if name != root_doc:
        return
    table = source[0].split("## Documentation")[1].split("\n## ")[0]
    for caption, cell in re.findall(r"^\| (\w[^|]*) \| (.*\]\(.*) \|$", table, re.M):
        links = re.findall(r"\[(.+?)\]\((.+?)\.\w+\)", cell)
        entries = "".join(f"{title} <{page}>\n" for title, page in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def finish(app, error):
    if error is not None:
        return
    site = Path(app.outdir)
    shutil.copy(site / f"{root_doc}.html", site / "index.html")
    copy = site / "_static" / "mathjax"
    for part in MATHJAX_PARTS:
        shutil.copytree(MATHJAX / part, copy / part, dirs_exist_ok=True)
    for file in MATHJAX_FILES:
        (copy / file).parent.mkdir(exist_ok=True)
        shutil.copy(MATHJAX / file, copy / file)


def setup(app):
    app.connect("source-read", add_menu)
    app.connect("build-finished", finish)
