"""A Markdown extension that turns LaTeX into MathML, which browsers draw with no script."""

import html
import re

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.postprocessors import Postprocessor
from markdown.preprocessors import Preprocessor

# What pymdownx.arithmatex makes of $...$ and $$...$$, and any mark that must stay on its line.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>([.,:;)]*)', re.S)
# Chromium runs a function's name into its argument, and spaces slashes and bars like a plus.
FUNCTION = re.compile(r"\\(ln|log|exp)\b(?!\s*(?:[(^_]|\\left|\\big))")
SLASH_OR_BAR = re.compile("<mo>(&#x0002F;|&#x0007C;)</mo>")


class DropMarkers(Preprocessor):
    """Python-Markdown sees no table on the line after a comment."""

    def run(self, lines: list[str]) -> list[str]:
        return [line for line in lines if not line.startswith("<!-- generated ")]


class WriteMathML(Postprocessor):
    def run(self, text: str) -> str:
        return FORMULA.sub(as_mathml, text)


def as_mathml(match: re.Match) -> str:
    tag, latex = match[1], FUNCTION.sub(r"\\,\\\1\\,", html.unescape(match[2]))
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if "\\" in mathml:  # the converter passes on a command that it does not know
        raise ValueError(f"Cannot convert the formula {latex}")
    mathml = SLASH_OR_BAR.sub(r"<mi>\1</mi>", mathml)
    return f'<{tag} class="formula">{mathml}{match[3]}</{tag}>'


class Formulas(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(DropMarkers(md), "markers", 100)
        md.postprocessors.register(WriteMathML(md), "mathml", 0)
