"""Rewriting an LP file so that HiGHS reads it as its writer meant it."""

import re

from distributions import ModelError
from wbda_sto.formats.lp.sections import occurrences, split_sections
from wbda_sto.report.display import first_few
from wbda_sto.runtime.text import printable

COMMENT = re.compile(r"\\.*")
ADDED = " \\ added"  # a comment that ends each line which the file does not have

# HiGHS takes these characters for operators even inside an index, as in x[1] or linopy's x(2030-01-01)#7.
# They are hidden from it behind characters of Unicode's private area, and so is a name that is a keyword.
_HIDE = {ord(letter): 0xE000 + ord(letter) for letter in "[]+-*/^:<>="}
_NO_KEYWORD = "\ue000"
_SHOW = {hidden: letter for letter, hidden in _HIDE.items()} | {ord(_NO_KEYWORD): None}
_INDEX = re.compile(r"\[(?<=\w\[)[^\s\]]*\]|\([^\s#]*[-+*/^:<>=\[][^\s#]*\)(?=#\d)")

_HEADERS = {"rows": "\nsubject to", "general": "\ngeneral"}  # HiGHS does not know all their spellings
_UNSUPPORTED = {
    "semi": "semi-continuous variables ({names})",
    "sos": "special ordered sets (SOS)",
    "general_constraints": "general constraints",
    "cuts": "user cuts",
    "piecewise": "piecewise-linear objectives",
}

_NUMBER = r"[-+]?\s*(?:[\d.]+(?:e[-+]?\d+)?|inf(?:inity)?\b)"
_BEFORE_TERMS = re.compile(rf"[<>]=?+(?!\s*{_NUMBER} *$)", re.IGNORECASE | re.MULTILINE)  # as in a range
_ROW = re.compile(
    rf"(?P<label>\s*(?:[^\s:]+ *:)?)(?P<left>\s*(?P<limit>{_NUMBER})\s*(?P<sense>[<>=]+))?"
    rf"(?P<terms>[^<>=:]+)(?P<right>[<>=]+)\s*{_NUMBER}",
    re.IGNORECASE,
)


def prepare(text: str, file: str) -> tuple[str, set[str]]:
    """The text for HiGHS, and the names in its Binary sections."""
    if not text.isascii():
        text = re.sub(r"[^\S\n]", " ", text).replace("\N{MINUS SIGN}", "-")
    text = COMMENT.sub("", text).expandtabs()
    if "[" in text or ")#" in text:
        text = _INDEX.sub(lambda index: index[0].translate(_HIDE), text)
    sections, keywords = split_sections(text, file)
    parts, binaries = [], set()
    for kind, header, body, line in sections:
        if kind in _UNSUPPORTED:
            if names := body.split():
                feature = _UNSUPPORTED[kind].format(names=shown(first_few(names)))
                raise ModelError(f"{file}, line {line}: {feature} are not supported")
            header = "\n"
        for keyword in keywords:
            body = occurrences(keyword).sub(rf"\1{_NO_KEYWORD}\2", body)
        if kind == "rows" and _BEFORE_TERMS.search(body):
            body = _split_ranges(body)
        if kind == "binary":
            binaries.update(body.split())
        parts += [_HEADERS.get(kind, header), body]
    return "".join(parts).removeprefix("\n"), binaries


def shown(text: str) -> str:
    """A name or a message from HiGHS, with the file's own characters."""
    return printable(text.translate(_SHOW))


def _split_ranges(body: str) -> str:
    """Each row such as `c: 1 <= x + y <= 4`, which HiGHS cannot read, as two rows of one name."""
    parts, start = [], 0
    while row := _ROW.match(body, start):
        start, senses = row.end(), {(row["sense"] or "").strip("="), row["right"].strip("=")}
        if senses not in ({"<"}, {">"}):
            parts.append(row[0])
            continue
        turned = ">=" if "<" in senses else "<="
        breaks = "\n" * row["left"].count("\n")  # so that later lines keep their numbers
        first = f"{row['label']} {' '.join(row['terms'].split())} {turned} {''.join(row['limit'].split())}"
        second = f"{row['label'].strip()} {breaks}{body[row.start('terms') : start]}"
        parts.append(f"{first}{ADDED}\n{second}")
    return "".join([*parts, body[start:]])
