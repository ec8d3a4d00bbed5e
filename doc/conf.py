"""Sphinx settings. The site builds offline when MNE_MRCP_DATA is set."""

import os

from docutils import nodes
from docutils.parsers.rst import Directive
from docutils.utils.math.latex2mathml import tex2mathml

import mne_mrcp
from mne_mrcp.commands._main import build_parser
from mne_mrcp.labeling.quality._flags import FLAGS

project, author = "mne-mrcp", "The mne-mrcp developers"
copyright = "2026, the mne-mrcp developers"
release = mne_mrcp.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
default_role = "literal"
autodoc_typehints = "none"
numpydoc_show_class_members = False
suppress_warnings = ["config.cache"]

html_theme = "pydata_sphinx_theme"
html_math_renderer = "mathml"
html_title = "mne-mrcp"
html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 6, "navbar_align": "left"}

_SECTIONS = ["labelling", "measures", "decoding", "detection", "study"]
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "subsection_order": [f"../examples/{name}" for name in _SECTIONS],
    "nested_sections": False,
    "download_all_examples": False,
    "abort_on_example_error": True,
    "write_computation_times": False,
}
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["COLUMNS"] = "88"


class CommandHelp(Directive):
    """Show a verb's ``--help``, so that the page cannot fall behind the command."""

    required_arguments = 1

    def run(self):
        """Make the block."""
        (verb,) = self.arguments
        parsers = build_parser()._subparsers._group_actions[0].choices
        text = parsers[verb].format_help()
        return [nodes.literal_block(text, text, language="text")]


class FlagList(Directive):
    """List each flag with its advice."""

    def run(self):
        """Make the list."""
        items = [
            nodes.definition_list_item(
                "",
                nodes.term("", "", nodes.literal(text=flag)),
                nodes.definition("", nodes.paragraph(text=advice)),
            )
            for flag, advice in FLAGS.items()
        ]
        return [nodes.definition_list("", *items)]


def _write_mathml(writer, node):
    """Write an equation as MathML, which browsers show with no script or network."""
    block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext(), as_block=block)
    writer.body.append(f"<p>{markup}</p>" if block else markup)
    raise nodes.SkipNode


def setup(app):
    """Add the directives, and the writer of equations."""
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
    app.add_directive("command-help", CommandHelp)
    app.add_directive("flag-list", FlagList)
