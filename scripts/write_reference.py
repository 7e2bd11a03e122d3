"""Write the manual's algorithm reference from the registered algorithms, and the library's stub."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from typing import Any

from headless import ROOT, register_package, start_qgis
from write_stub import STUB, stub

FOLDER = ROOT / "help" / "reference"
BIBLIOGRAPHY = ROOT / "help" / "bibliography.md"
NOTICE = "<!-- Written by `make reference` from the algorithms' own help. -->\n"
KINDS = {
    "source": "layer",
    "raster": "raster layer",
    "multilayer": "raster layers",
    "boolean": "true or false",
    "string": "text",
}


def pages() -> dict[str, str]:
    """The text of each page, by file name."""
    start_qgis()
    from qgis.core import QgsApplication

    from multiscale.engine.methods import METHODS

    registry = QgsApplication.processingRegistry()
    algorithms = [registry.algorithmById(f"multiscale:{kind().id}") for kind in METHODS]
    texts = {f"{one.name()}.md": _page(one, kind()) for one, kind in zip(algorithms, METHODS)}
    texts["README.md"] = _index(algorithms)
    return {name: NOTICE + "\n".join(lines) + "\n" for name, lines in texts.items()}


def bibliography() -> str:
    """Every source that an algorithm or a report cites, in order."""
    from multiscale.engine.methods import METHODS
    from multiscale.engine.reports import citations

    known = [text for name, text in vars(citations).items() if name.isupper()]
    sources = {*known, *(source for method in METHODS for source in method.sources)}
    in_order = sorted(sources, key=lambda text: unicodedata.normalize("NFKD", text).casefold())
    opening = "Each report lists those of these works that its own result rests on, and can save them as BibTeX."
    return "\n".join([f"{NOTICE}# Bibliography\n", opening + "\n", *(f"- {source}" for source in in_order)]) + "\n"


def _index(algorithms: list[Any]) -> Iterator[str]:
    yield "# Algorithm reference"
    for group in dict.fromkeys(algorithm.group() for algorithm in algorithms):
        yield f"\n## {group}\n\n| Algorithm | Id | Question |\n|---|---|---|"
        for one in (algorithm for algorithm in algorithms if algorithm.group() == group):
            yield _row(f"[{one.displayName()}]({one.name()}.md)", f"`{one.id()}`", one.shortDescription())


def _page(algorithm: Any, method: Any) -> Iterator[str]:
    yield f"# {algorithm.displayName()}\n\n`{algorithm.id()}`; in Python, `api.{method.function_name}`\n"
    yield "\n\n".join(method.paragraphs)
    yield "\n## Parameters\n\n| Name | Label | Value | Meaning |\n|---|---|---|---|"
    for parameter in algorithm.parameterDefinitions():
        if not parameter.isDestination():
            yield _row(f"`{parameter.name()}`", parameter.description(), _value(parameter), parameter.help())
    yield "\n## Outputs\n\nAny layer or file may be skipped.\n\n| Name | Label | Content |\n|---|---|---|"
    for output in algorithm.outputDefinitions():
        parameter = algorithm.parameterDefinition(output.name())
        is_file = parameter is not None and parameter.isDestination()
        content = parameter.help() if is_file else "A value, for models and scripts."
        yield _row(f"`{output.name()}`", output.description(), content)
    yield "\n## Sources\n"
    yield from (f"- {source}" for source in method.sources)


def _value(parameter: Any) -> str:
    is_choice, default = parameter.type() == "enum", parameter.defaultValue()
    kind = KINDS.get(parameter.type(), parameter.type())
    parts = [_words(parameter.options()) if is_choice else kind]
    if parameter.type() in ("enum", "field") and parameter.allowMultiple():
        parts = [f"any of {parts[0]}" if is_choice else "fields"]
    if isinstance(default, list):
        parts.append(f"default {_words(default)}")
    elif isinstance(default, (str, int, float)):
        parts.append(f"default `{str(default).lower() if isinstance(default, bool) else default}`")
    elif parameter.flags() & parameter.Flag.FlagOptional:
        parts.append("optional")
    if parameter.flags() & parameter.Flag.FlagAdvanced:
        parts.append("advanced")
    return "; ".join(parts)


def _words(words: list[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|").replace("*", r"\*") for cell in cells) + " |"


if __name__ == "__main__":
    register_package()
    FOLDER.mkdir(exist_ok=True)
    for stale in FOLDER.glob("*.md"):
        stale.unlink()
    for file_name, text in pages().items():
        (FOLDER / file_name).write_text(text, encoding="utf-8")
    STUB.write_text(stub(), encoding="utf-8")
    BIBLIOGRAPHY.write_text(bibliography(), encoding="utf-8")
