"""Eclipse keyword files: a deck with its includes, as a list of keywords and their records."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fvedg.errors import InputError
from fvedg.io.numerals import complaint, decimal_marks, to_number
from fvedg.io.paths import find_file
from fvedg.io.text import fault, read_text
from fvedg.model.limits import MOST_INCLUDE_DEPTH, MOST_INCLUDES, MOST_REPEATS
from fvedg.parallel import Floats

EDITS = {"EQUALS", "COPY", "MULTIPLY", "ADD", "MINVALUE", "MAXVALUE"}
OTHER_EDITS = {"OPERATE", "OPERATER", "EQUALREG", "MULTIREG", "ADDREG", "COPYREG", "COPYBOX"}
SECTIONS = {"RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION"}
_ENDS = {"SUMMARY", "SCHEDULE", "END"}
# Their records start with words, which must not be taken for keywords.
_LISTS = EDITS | OTHER_EDITS | {"PATHS", "FAULTS", "MULTFLT"}
_ONE_RECORD = re.compile(r"RPT.*|INCLUDE|IMPORT|GDFILE|CARFIN|GRIDUNIT|MAPUNITS|GRIDOPTS")

_KEYWORD = re.compile(
    r"[ \t]*(?!(?:nan|inf)\b)([a-z][\w+-]*)(?=[ \t]*(?:$|/|[ \t][-+.\d'\"]))", re.I
)
_WORDY_LINE = re.compile(r"^[ \t]*[A-Za-z].*", re.M)
_COMMENT = re.compile(r"--.*|^[ \t]*#.*", re.M)
_QUOTED_OR_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|--.*|^[ \t]*#.*""", re.M)
_QUOTED_OR_END = re.compile(r"""'[^'\n]*'|"[^"\n]*"|(/).*""")
_ITEM = re.compile(r"""'[^'\n]*'|"[^"\n]*"|[^\s,]+""")
_FILE_NAME = re.compile(r"""\s*(?:'([^'\n]*)'|"([^"\n]*)"|(\S+?)/?(?=\s|$)).*""")
_LINE_END = re.compile(r"(?:^|[\d'*])[ \t,]*+/(?:\s|$)", re.M)
_CHUNK = 1 << 20


@dataclass(frozen=True)
class Record:
    """The text up to a slash, from `line` on."""

    path: Path
    line: int
    text: str
    closed: bool = True

    def items(self) -> list[str | None]:
        """A short record's items, with None for each default."""
        items: list[str | None] = []
        for word in _ITEM.findall(self.text)[:100]:
            repeat = re.fullmatch(r"([0-9]{0,9})\*(.*)", word)
            count, word = (int(repeat[1] or 1), repeat[2]) if repeat else (1, word)
            items += [word.strip("'\" ") or None] * min(count, 100)
        return items

    def fault(self, message: str) -> InputError:
        blank = len(self.text) - len(self.text.lstrip())
        return fault(self.path, message, self.line + self.text.count("\n", 0, blank))


@dataclass(frozen=True)
class Keyword:
    name: str
    path: Path
    line: int
    records: list[Record] = field(default_factory=list)

    def fault(self, message: str) -> InputError:
        return fault(self.path, f"{self.name} {message}", self.line)


@dataclass(frozen=True)
class Runs:
    """Values with their repeats left folded, so that a long array takes no memory."""

    values: Floats
    ends: np.ndarray
    defaulted: np.ndarray

    def __len__(self) -> int:
        return int(self.ends[-1]) if len(self.ends) else 0

    def part(self, start: int, count: int, defaults: Floats | float = np.nan) -> Floats:
        run = np.searchsorted(self.ends, np.arange(start, start + count), side="right")
        return np.where(self.defaulted[run], defaults, self.values[run])


def without_comments(text: str) -> str:
    if "--" not in text and "#" not in text:
        return text
    if "'" not in text and '"' not in text:
        return _COMMENT.sub("", text)
    return _QUOTED_OR_COMMENT.sub(lambda match: match[1] or "", text)


def is_deck(text: str) -> bool:
    """True for text with a keyword on a line, and a slash that ends a record."""
    if "/" not in text:
        return False
    text = without_comments(text)
    keyword = next(filter(_KEYWORD.match, (m[0] for m in _WORDY_LINE.finditer(text))), None)
    ends = (text[max(m.start() - 80, 0) : m.end() + 1] for m in re.finditer("/", text))
    return keyword is not None and any(map(_LINE_END.search, ends))


def read_deck(path: Path, text: str, sections: Collection[str] = SECTIONS) -> list[Keyword]:
    """The keywords up to SUMMARY or SCHEDULE. Includes are followed only in `sections`."""
    keywords: list[Keyword] = []
    aliases: dict[str, str] = {}
    section, includes = "RUNSPEC", 0
    open_files = [(path, _scan(path, text))]
    while open_files:
        keyword = next(open_files[-1][1], None)
        if keyword is None or keyword.name == "ENDINC":
            open_files.pop()
        elif keyword.name in _ENDS:
            break
        elif keyword.name == "PATHS":
            pairs = (record.items() for record in keyword.records)
            aliases |= {f"${p[0]}": p[1] or "" for p in pairs if len(p) > 1}
        elif keyword.name != "INCLUDE":
            section = keyword.name if keyword.name in SECTIONS else section
            keywords.append(keyword)
        elif section == "RUNSPEC" or section in sections:
            included = _included(keyword, aliases, path.parent)
            if any(included.samefile(other) for other, _ in open_files):
                raise keyword.fault(f"reads {included.name} inside itself; remove the loop.")
            if len(open_files) > MOST_INCLUDE_DEPTH or (includes := includes + 1) > MOST_INCLUDES:
                limits = f"{MOST_INCLUDE_DEPTH} deep and {MOST_INCLUDES:,} in all"
                raise keyword.fault(f"goes past the limits of {limits}; merge some files.")
            open_files.append((included, _scan(included, read_text(included))))
    return keywords


def parse_runs(path: Path, line: int, text: str) -> Runs:
    """The numbers of one record, with `n*value` and `n*` for n defaults."""
    text = text.replace(";", " ")
    # 0,25 is a decimal where no number has a point and spaces separate them.
    decimal = "," in text and "." not in text and not re.search(r",\D|\s,|,\d+,|,$", text)
    text = text if decimal else text.replace(",", " ")
    marks = decimal_marks(word.rpartition("*")[2] for word in text.split()) if decimal else {"."}
    parts, start = [(np.empty(0), np.empty(0, int), np.empty(0, bool))], 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        piece = text[start:end]
        try:
            values = np.array(piece.lower().replace("d", "e").split(), dtype=float)
            parts.append((values, np.ones(len(values), int), np.zeros(len(values), bool)))
        except ValueError:
            parts.append(_with_repeats(path, line, piece, marks))
        start, line = end, line + piece.count("\n")
    values, counts, defaulted = map(np.concatenate, zip(*parts, strict=True))
    return Runs(values, counts.cumsum(), defaulted)


def _with_repeats(path: Path, first: int, text: str, marks: set[str]) -> tuple:
    values, counts, defaulted = [], [], []
    for line, words in enumerate(text.split("\n"), first):
        for word in words.split():
            count, star, value = word.rpartition("*")
            if count and not (
                re.fullmatch("[0-9]{1,12}", count) and 0 < int(count) <= MOST_REPEATS
            ):
                cure = f"write n*value with n from 1 to {MOST_REPEATS:,}"
                raise fault(path, f"'{word:.40}' has a wrong repeat count; {cure}.", line)
            try:
                values.append(np.nan if star and not value else _number(value, marks))
            except ValueError as error:
                raise fault(path, complaint(word, error), line) from None
            counts.append(int(count or 1))
            defaulted.append(not value)
    return np.array(values, float), np.array(counts, int), np.array(defaulted, bool)


def _number(word: str, marks: set[str]) -> float:
    try:
        return float(word)
    except ValueError:
        return to_number(word, marks)


def _included(keyword: Keyword, aliases: dict[str, str], root: Path) -> Path:
    name = keyword.records[0].text if keyword.records else ""
    if not name.strip("/ "):
        raise keyword.fault("names no file; add one, in quotes.")
    name = re.sub(r"\$\w+", lambda match: aliases.get(match[0], match[0]), name)
    try:
        return find_file(name, [root, keyword.path.parent])
    except InputError as error:
        raise keyword.fault(f"fails: {error}") from None


def _scan(path: Path, text: str) -> Iterator[Keyword]:
    """One file's keywords. A keyword's data run to the next keyword, unless its form is known."""
    text = without_comments(text)
    at, line = 0, 1
    found = _next_keyword(text, 0)
    while found:
        name, start = found[1].upper(), found.end()
        line, at = line + text.count("\n", at, start), start
        keyword = Keyword(name, path, line)
        if name in ("SKIP", "SKIP100"):
            end = _search(r"(?im)^[ \t]*ENDSKIP\b", text, start)
        elif name == "TITLE":
            end = _search(r"\n\s*.*", text, start)
        elif name == "INCLUDE" and (file := _FILE_NAME.match(text, start)):
            keyword.records.append(Record(path, line, file[1] or file[2] or file[3] or ""))
            end = file.end()
        elif name in _LISTS or _ONE_RECORD.fullmatch(name):
            end = start
            for record, end in _records(path, line, text, start, len(text)):  # noqa: B007
                if not record.text.strip() or name not in _LISTS:
                    break
                keyword.records.append(record)
        else:
            following = _next_keyword(text, start)
            end = following.start() if following else len(text)
            keyword.records.extend(record for record, _ in _records(path, line, text, start, end))
        yield keyword
        found = _next_keyword(text, end)


def _search(pattern: str, text: str, start: int) -> int:
    match = re.compile(pattern).search(text, start)
    return match.end() if match else len(text)


def _next_keyword(text: str, start: int) -> re.Match[str] | None:
    for line in _WORDY_LINE.finditer(text, start):
        if match := _KEYWORD.match(text, line.start(), line.end()):
            return match
    return None


def _records(path: Path, line: int, text: str, at: int, end: int) -> Iterator[tuple[Record, int]]:
    """Each record and where it ends. The rest of a line after a slash is a comment."""
    for match in _QUOTED_OR_END.finditer(text, at, end):
        if match[1]:
            body = text[at : match.start()]
            yield Record(path, line, body), match.end()
            at, line = match.end(), line + body.count("\n")
    if text[at:end].strip():
        yield Record(path, line, text[at:end], closed=False), end
