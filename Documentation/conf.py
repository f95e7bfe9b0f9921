# SPDX-License-Identifier: GPL-2.0
"""Sphinx settings. Each man/NAME.SECTION.rst is a page of the manual and a man page."""
from pathlib import Path

HERE = Path(__file__).resolve().parent

project = "lio-offload"
release = version = (HERE / "../tools/packaging/version").read_text().strip()
highlight_language = "none"
smartquotes = False
html_title = f"{project} {release}"
html_show_copyright = False
html_show_sourcelink = False
html_theme_options = {"page_width": "72em", "body_max_width": "none"}


def man_page(path: Path) -> tuple[str, str, str, list[str], int]:
    """The page's first ":summary:" field is its line in whatis(1)."""
    name, section = path.stem.rsplit(".", 1)
    summary = next((line.removeprefix(":summary:").strip() for line in path.read_text().splitlines()
                    if line.startswith(":summary:")), name)
    return f"man/{path.stem}", name, summary, [], int(section)


man_pages = [man_page(path) for path in sorted(HERE.glob("man/*.[1-8].rst"))]
