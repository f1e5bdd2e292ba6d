"""A MkDocs hook that turns LaTeX into MathML, which browsers draw with no script or network."""

import html
import re

from latex2mathml.converter import convert

# What pymdownx.arithmatex makes of $...$ and $$...$$, and any mark that must stay on its line.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>([.,:;)]*)', re.S)
# Chromium runs a function's name into its argument, and spaces slashes and bars like a plus.
FUNCTION = re.compile(r"\\(ln|log|exp)\b(?!\s*(?:[(^_]|\\left|\\big))")
SLASH_OR_BAR = re.compile("<mo>(&#x0002F;|&#x0007C;)</mo>")


def on_page_markdown(markdown: str, **_: object) -> str:
    """Python-Markdown sees no table on the line after a comment."""
    return re.sub(r"^<!-- generated .*-->\n", "", markdown, flags=re.M)


def on_page_content(page_html: str, page: object, **_: object) -> str:
    def as_mathml(match: re.Match) -> str:
        tag, latex = match[1], FUNCTION.sub(r"\\,\\\1\\,", html.unescape(match[2]))
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if "\\" in mathml:  # the converter passes on a command that it does not know
            raise ValueError(f"{page}: cannot convert the formula {latex}")
        mathml = SLASH_OR_BAR.sub(r"<mi>\1</mi>", mathml)
        return f'<{tag} class="formula">{mathml}{match[3]}</{tag}>'

    return FORMULA.sub(as_mathml, page_html)
