"""The manual as web pages, for the zip: a browser cannot show Markdown."""

from __future__ import annotations

import html
import re
from pathlib import Path

import markdown

from headless import ROOT

HELP = ROOT / "help"
_STYLE = """
img { max-width: 100%; border: 1px solid #dde3e9; }
a { color: #2166ac; }
code { font-size: 0.9em; }
pre { padding: 0.6rem 0.8rem; overflow-x: auto; background: #f4f6f8; }
"""


def web_page(page: Path) -> str:
    """One page of the manual, in the style of the reports, with its links leading to other web pages."""
    text = page.read_text(encoding="utf-8")
    body = markdown.markdown(text, extensions=["tables", "fenced_code", "toc", "sane_lists"])
    body = re.sub(r'(href="[^":]*)\.md(?=["#])', r"\1.html", body)
    title = html.escape(next(line for line in text.splitlines() if line.startswith("# "))[2:])
    style = (ROOT / "engine" / "reports" / "page.css").read_text(encoding="utf-8") + _STYLE
    home = "../" * (len(page.relative_to(HELP).parts) - 1) + "README.html"
    return (
        f'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<title>{title}</title>\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">\n<style>\n{style}</style>\n</head>\n'
        f'<body>\n<header><p><a href="{home}">Multiscale Spatial Analysis</a></p></header>\n{body}\n</body>\n</html>\n'
    )
