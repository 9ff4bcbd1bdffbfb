"""Writes a paper as a LaTeX document, with booktabs tables that may run over pages."""

import re
import unicodedata

from robustfa.display.reports.paper import LINE, SHORT_TABLE, Exhibit, Paper

PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[margin=1in]{geometry}
\usepackage{array,booktabs,longtable,iftex}
\usepackage[labelfont=bf,textfont=it,labelsep=newline,singlelinecheck=false,width=\textwidth]{caption}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \usepackage{lmodern}
  % pdfLaTeX shows the code of a character that it lacks, such as a Chinese one. To see the
  % character, use LuaLaTeX or XeLaTeX, and below, \setmainfont with a font that has it.
  \newcommand{\fallback}[2]{\ifcsname u8:\detokenize{#1}\endcsname\else
    \DeclareUnicodeCharacter{#2}{{\scriptsize[U+#2]}\allowbreak}\fi}
FALLBACKS\else
  \usepackage{fontspec}
\fi
\setlength{\tabcolsep}{3pt}\setlength{\LTleft}{0pt}
\setlength{\parindent}{0pt}\setlength{\parskip}{1ex}\setlength{\emergencystretch}{3em}
\begin{document}
"""

ESCAPES = {
    **{char: "\\" + char for char in "#$%&{}"},
    # Braces keep these from being read as an option of \\, or joined into a ligature.
    **{char: f"{{{char}}}" for char in "[]*"},
    "_": r"\_\allowbreak{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    '"': r"\textquotedbl{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def latex(paper: Paper) -> str:
    parts = [
        rf"\section*{{{escaped(paper.title)}}}",
        r"\subsection*{Method}",
        escaped(paper.method),
    ]
    parts += [_table(table, panel) for table in paper.tables for panel in table.panels()]
    for heading, lines in paper.closing.items():
        parts += [
            rf"\subsection*{{{heading}}}",
            *(rf"\hangindent=2em {escaped(each)}" for each in lines),
        ]
    body = "\n\n".join(parts)
    others = sorted(char for char in set(body) if not char.isascii())
    fallbacks = "".join(f"  \\fallback{{{char}}}{{{ord(char):04X}}}\n" for char in others)
    return f"{PREAMBLE.replace('FALLBACKS', fallbacks)}{body}\n\n\\end{{document}}\n"


def escaped(text: str) -> str:
    """Any text as LaTeX that prints it. A control character becomes a space."""
    chars = (
        " " if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") else ESCAPES.get(char, char)
        for char in unicodedata.normalize("NFC", text)
    )
    return re.sub(r"([-,'])(?=\1)", r"\1{}", "".join(chars))  # -- would be a dash.


def _table(table: Exhibit, panel: dict[int, int]) -> str:
    places, total = list(panel), sum(panel.values())

    def cell(text: str, bold: bool) -> str:
        text = re.sub(r"^-(?=[\d.]+$)", "$-$", escaped(text)).replace("−", "$-$")
        return rf"\textbf{{{text}}}" if bold else text

    columns = "".join(
        rf">{{\{'raggedleft' if j else 'raggedright'}\arraybackslash}}"
        rf"p{{\dimexpr{size / max(total, LINE // 2):.3f}\linewidth-2\tabcolsep}}"
        for j, size in panel.items()
    )
    head = " & ".join(map(escaped, table.text.columns[places]))
    rows = [
        " & ".join(map(cell, text, bold)) + (r" \\*" if len(table.text) <= SHORT_TABLE else r" \\")
        for text, bold in zip(table.text.to_numpy()[:, places], table.bold.to_numpy()[:, places])
    ]
    title = escaped(table.title)
    caption = rf"\caption{{{title}}}" if 1 in panel else rf"\caption*{{{title} (continued)}}"
    last = table.note and places[-1] == table.text.shape[1] - 1
    lines = [
        rf"{{\small\begin{{longtable}}{{{columns}}}",
        rf"{caption} \\ \toprule {head} \\ \midrule \endfirsthead",
        rf"\toprule {head} \\ \midrule \endhead",
        r"\bottomrule \endfoot",
        *rows,
        r"\end{longtable}" + ("" if 1 in panel else r"\addtocounter{table}{-1}"),
        rf"\vspace{{-2ex}}\textit{{Note.}} {escaped(table.note)}\par}}" if last else "}",
    ]
    return "\n".join(lines)
