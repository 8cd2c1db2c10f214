"""The sections of an LP file. Their keywords are not reserved: writers also use `gen` or `bin` as names."""

import difflib
import re
from typing import NamedTuple

from distributions import ModelError

_KEYWORDS = {
    "objective": r"m(?:in|ax)(?:imi[sz]e|imum)?",
    "rows": r"subject\ +to|such\ +that|st\.?|s\.t\.|lazy\ +constraints",
    "bounds": r"bounds?",
    "general_constraints": r"general\ +constraints?|gencons",
    "general": r"gen(?:erals?)?|int(?:egers?|s)?",
    "binary": r"bin(?:ary|aries)?",
    "semi": r"semi[-\ ]?(?:continuous|integers?)|semis?",
    "sos": r"sos[12]?",
    "cuts": r"user\ +cuts",
    "piecewise": r"pwlobj",
    "end": r"end",
}
_LISTS = ("general", "binary", "semi")
_SPELLED_OUT = ("general", "generals", "integer", "integers", "binary", "binaries", "semicontinuous")

_IN_NAME = r"[^\s:+\-*^<>=\[\]]"
_CHOICES = "|".join(f"(?P<{kind}>{words})" for kind, words in _KEYWORDS.items())
_KEYWORD = re.compile(rf"\n *+(?=[a-z])(?:{_CHOICES})(?!{_IN_NAME}| *:)", re.IGNORECASE)
_OPERATOR = re.compile(r" *([-+*^<>=]|free\b)", re.IGNORECASE)
_LONE_WORD = re.compile(r"\n( *)([^\W\d_]+) *(?=\n\s*?^( *)\S)", re.MULTILINE)  # with the next line's margin


class LpSection(NamedTuple):
    """`header` is the keyword with its margin and the line break before it. `line` is its number."""

    kind: str
    header: str
    body: str
    line: int


def split_sections(text: str, file: str) -> tuple[list[LpSection], set[str]]:
    """The sections, and the keywords that also name variables. `text` has no comments and no tabs."""
    text = f"\n{text}"
    sections, start = [LpSection("start", "", "", 0)], 0
    is_name: dict[str, bool] = {}
    for found in _KEYWORD.finditer(text):
        word = found[0].strip()
        if word not in is_name:
            is_name[word] = _is_variable(word, text)
        sections[-1] = sections[-1]._replace(body=text[start : found.start()])
        if is_name[word] and not _opens_section(found, sections, file):
            continue
        sections.append(LpSection(str(found.lastgroup), found[0], "", _line(found)))
        start = found.end()
    sections[-1] = sections[-1]._replace(body=text[start:])
    for section in sections:
        if section.kind in _LISTS:
            _refuse_unknown_sections(section, text, file)
    return sections, {word for word in is_name if is_name[word]}


def occurrences(name: str) -> re.Pattern[str]:
    """Where `name` stands whole, and is no row's label. A number may touch it, as in 2x."""
    return re.compile(rf"(?<!{_IN_NAME})([\d.]*)({re.escape(name)})(?!{_IN_NAME}| *:)")


def _is_variable(word: str, text: str) -> bool:
    """Whether it stands anywhere that a keyword cannot: after the start of a line, or before an operator."""
    word = re.escape(word)  # it leads the pattern, which makes the search fast
    for found in re.finditer(rf"{word}(?<![A-Za-z_]{word})(?!{_IN_NAME}| *:)", text):
        before = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
        if before.strip():
            if re.search(rf"(?<!{_IN_NAME})[\d.]*$", before):
                return True
        elif _OPERATOR.match(text, found.end()):
            return True
    return False


def _opens_section(found: re.Match[str], sections: list[LpSection], file: str) -> bool:
    """Whether a word that is both a keyword and a variable is the keyword here, after these sections."""
    section = sections[-1]
    word, margin, rest = found[0].strip(), _margin(found[0]), found.string[found.end() :]
    if section.kind == "start" or (found.lastgroup == "end" and not rest.strip()):
        return True
    if margin > _margin(section.header):
        return False
    if section.kind == "objective":
        return found.lastgroup == "rows"
    if section.kind not in _LISTS:
        return not _OPERATOR.match(rest)
    lists = [rest, *(each.body for each in sections if each.kind in _LISTS)]
    if max(map(_margin, lists)) > margin:  # the file indents its lists, but not this word
        return True
    # PuLP does not indent them, but a file that spells out one keyword does not abbreviate the next.
    if _is_spelled_out(section.header) and not _is_spelled_out(word):
        return False
    raise ModelError(
        f"{file}, line {_line(found)}: '{word}' may be the variable of that name, or start a section. Indent "
        "the names in this list, or rename the variable"
    )


def _refuse_unknown_sections(section: LpSection, text: str, file: str) -> None:
    """In a list of names, a keyword that is misspelt or from another dialect would pass for a variable."""
    for found in _LONE_WORD.finditer(f"{section.body}\n."):
        margin, word, next_margin = found.groups()
        looks_like_one = len(next_margin) > len(margin) or difflib.get_close_matches(
            word.lower(), _SPELLED_OUT, cutoff=0.8
        )
        if looks_like_one and not _is_variable(word, text):
            raise ModelError(
                f"{file}, line {section.line + _line(found)}: '{word}' is neither a section nor a variable "
                "of the model. The sections after the constraints are Bounds, General and Binary"
            )


def _is_spelled_out(keyword: str) -> bool:
    return keyword.strip().lower() in _SPELLED_OUT


def _margin(text: str) -> int:
    """The indentation of the first line of `text` that follows a line break and is not blank."""
    found = re.search(r"\n( *)\S", text)
    return len(found[1]) if found else 0


def _line(found: re.Match[str]) -> int:
    return found.string.count("\n", 0, found.start() + 1)
