"""Links that let each page be plain Markdown in the repository and still work on the site."""

import re

from docutils import nodes
from sphinx.addnodes import desc_signature, pending_xref
from sphinx.application import Sphinx

import bbqp

# A link to one of these files in the repository goes to the page that the site makes from it.
PAGES = {
    r"CHANGELOG\.md": "/changelog.md",
    r"CONTRIBUTING\.md": "/contributing.md",
    r"examples/gallery/GALLERY_HEADER\.rst": "/gallery/index.rst",
    r"examples/gallery/(\w+)\.py": r"/gallery/\1.rst",
}
# These are also names of attributes or arguments, so only `bbqp.bound` or `bound(p)` is linked.
AMBIGUOUS = {"blocks", "bound", "instances", "median", "threads"}
NAME = re.compile(r"(?P<prefix>bbqp\.)?(?P<name>[\w.]+)(?P<call>\(.*\))?")


def redirect_files(app: Sphinx, page: str, source: list[str]) -> None:
    for file, target in PAGES.items():
        source[0] = re.sub(rf"(?<=\]\()(?:\.\./)+{file}", target, source[0])


def link(name: str, code: nodes.literal) -> pending_xref:
    """Sphinx leaves the code as it is if the name has no page."""
    return pending_xref("", code, refdomain="py", reftype="obj", reftarget=f"bbqp.{name}")


def link_public_names(app: Sphinx, tree: nodes.document) -> None:
    """Make inline code such as `solve`, `Problem.fix` or `solve(p)` a link to its reference."""
    for code in list(tree.findall(nodes.literal)):
        match = NAME.fullmatch(code.astext())
        inside = (pending_xref, nodes.reference, nodes.title, desc_signature)
        if not match or isinstance(code.parent, inside):
            continue
        name = match["name"]
        ambiguous = name in AMBIGUOUS and not (match["prefix"] or match["call"])
        if (match["prefix"] or name.partition(".")[0] in bbqp.__all__) and not ambiguous:
            code.replace_self(link(name, code.deepcopy()))


def link_types(app: Sphinx, tree: nodes.document) -> None:
    """Link a public class that stands alone as the type of a parameter or a result."""
    for node in list(tree.findall(lambda node: isinstance(node, nodes.term | nodes.classifier))):
        if (name := node.astext()) in bbqp.__all__ and name[0].isupper():
            node[:] = [link(name, nodes.literal(text=name))]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", redirect_files)
    app.connect("doctree-read", link_public_names)
    app.connect("doctree-read", link_types)
    return {"parallel_read_safe": True}
