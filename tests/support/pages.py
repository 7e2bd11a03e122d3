"""Reading a report as text."""

import html
import re
from pathlib import Path


def _text(page):
    return html.unescape(re.sub("<[^>]+>", " ", re.sub(r"<(svg|style).*?</\1>", "", page, flags=re.DOTALL)))


def _page(results):
    return Path(results["REPORT"]).read_text(encoding="utf-8")


def words(path):
    return _text(Path(path).read_text(encoding="utf-8"))


def headline(results):
    """The findings that open a run's report."""
    return _text(re.search(r'<section class="findings">.*?</section>', _page(results), re.DOTALL)[0])


def next_steps(results):
    """The settings of each algorithm under 'Going further', by its id."""
    rows = re.findall(r"\(multiscale:(\w+)\)</td><td>(.*?)</td>", _page(results))
    return {name: dict(setting.split(" = ") for setting in html.unescape(text).split(", ")) for name, text in rows}
