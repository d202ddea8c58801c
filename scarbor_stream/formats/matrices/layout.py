"""Find the genotypes, the header and the names in a table, whatever stands around them."""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from scarbor_stream.arrays import Bools, Ints
from scarbor_stream.errors import InputError
from scarbor_stream.formats.matrices.matrix import listed
from scarbor_stream.formats.text import Row, header_key, plain_text, shown

SITE_WORDS = re.compile(r"(site|snv|snp|mutation|mut|variant|locus|loci|gene|position)s?(id|name)?")
CELL_WORDS = re.compile(r"(cell|barcode|cellbarcode|sample)s?(id|name)?")
_OTHER_CORNERS = re.compile(r"|id|name|index|rownames?|unnamed0|(cell|sample)s?(id)?x?(mut|site|snv)\w*")
_COORDINATES = ("chrom(osome)?|chr|contig", "pos(ition)?|start", "ref(erence)?", "alt")
_REMARKS = re.compile(r"(note|comment|remark|description|annotation)s?|total|sum|count")
_NO_CALL = frozenset(
    ("na", "n/a", "#n/a", "#nv", "<na>", "nan", "null", "none", "nd", "missing", "?", ".", "-", "–", "—", "./.", ".|.")
)


class Field(IntEnum):
    """What a field holds. The first three are dosages."""

    UNMUTATED = 0
    HET = 1
    HOM = 2
    THREE = 3  # SCITE's code for a missing value
    MISSING = 4
    BLANK = 5
    ABSENT = 6  # the row is too short
    TEXT = 7


class Fields(dict[str, int]):
    """The `Field` of each text that was looked up. `missing` is the user's code for a missing value."""

    def __init__(self, missing: str | None) -> None:
        self.declared = None if missing is None else self._plain(missing.strip())

    @staticmethod
    def _plain(text: str) -> str:
        text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("–1", "-1").removeprefix("'")
        return re.sub(r"(?<=\d)([.,]0+)?(e\+00)?$", "", text).replace("|", "/")

    def __missing__(self, text: str) -> int:
        plain = self._plain(text)
        if not text:
            kind = Field.BLANK
        elif plain in (self.declared, "-1") or plain in _NO_CALL:
            kind = Field.MISSING
        elif plain in ("0", "1", "2", "3"):
            kind = Field(int(plain))
        elif plain in ("false", "true", "0/0", "0/1", "1/0", "1/1"):
            kind = Field(plain.count("1") + (plain == "true"))
        else:
            kind = Field.TEXT
        self[text] = kind
        return kind


@dataclass(frozen=True)
class Layout:
    rows: list[Row]  # those with genotypes
    columns: Ints  # likewise
    kinds: Ints  # (rows, columns) of `Field`
    header: Row | None  # with a field for every column of the file
    corner: str  # what stands above the rows' names
    row_names: list[str] | None
    warnings: list[str]


def find_layout(rows: list[Row], fields: Fields, source: str) -> Layout:
    widest = max((len(row.fields) for row in rows), default=0)
    if len(rows) * widest > 50 * sum(len(row.fields) for row in rows) + 10**6:
        raise InputError(f"{source}: the rows differ greatly in length. Give every row the same columns.")
    kinds = np.full((len(rows), widest), Field.ABSENT, np.uint8)
    for line, row in zip(kinds, rows, strict=True):
        line[: len(row.fields)] = list(map(fields.__getitem__, row.fields))
    if not (kinds <= Field.HOM).any():
        raise InputError(
            f"{source} holds no genotypes. Give a table of 0 (unmutated), 1 or 2 (mutated) and NA, "
            "a VCF, or sequences in MEGA or FASTA format."
        )
    header, body, warnings = _split(rows, kinds)
    rows, kinds = [rows[i] for i in body], kinds[body]
    if not rows:
        raise InputError(f"{source} has a header but no genotypes. Check the file.")
    used = ((kinds != Field.BLANK) & (kinds != Field.ABSENT)).any(axis=0)
    labels = _labels(rows, kinds)
    if header:
        header = _aligned(header, used, labels)
        titles = [header_key(title) for title in header.fields]
        labels |= _titled_labels(header, titles, rows, kinds, used)
        # A name above blanks is a cell without data, unless it stands over remarks.
        used |= np.array([bool(title) for title in header.fields])
    else:
        titles = [""] * widest
        inside = np.flatnonzero(used)
        if inside.size and (kinds[:, used & ~labels] == Field.BLANK).any():
            used[inside[0] : inside[-1]] = True
    columns = np.flatnonzero(used & ~labels)
    naming = _naming(np.flatnonzero(used & labels).tolist(), titles)
    extra = [column for column in np.flatnonzero(used & labels).tolist() if column not in naming]
    if extra:
        names = [(header and header.fields[column]) or f"column {column + 1}" for column in extra]
        warnings.append(f"Columns that hold no genotypes were left out: {listed(names)}.")
    corner = header.fields[naming[0]] if header and naming else ""
    names = [_row_name(row, naming) for row in rows]
    row_names = names if any(names) else None
    return Layout(rows, columns, kinds[:, columns], header, corner, row_names, warnings)


def _is_corner(title: str) -> bool:
    key = header_key(title)
    return any(words.fullmatch(key) for words in (SITE_WORDS, CELL_WORDS, _OTHER_CORNERS))


def _distinct(names: list[str]) -> bool:
    return len(set(names)) == len(names)


def _look_like_names(texts: list[str], kinds: Ints) -> bool:
    """Whether these are names, some of which could be genotypes, and not genotypes with one mistyped."""
    others = [text for text, kind in zip(texts, kinds.tolist(), strict=True) if kind == Field.TEXT]
    return _distinct(texts) and (len(others) > 1 or "".join(others).isdigit())


def _labels(rows: list[Row], kinds: Ints) -> Bools:
    """The columns that hold text instead of genotypes, or that number the rows."""
    labels: Bools = (kinds == Field.TEXT).sum(axis=0) > (kinds <= Field.MISSING).sum(axis=0)
    if not labels.any() and len(rows) > 3:
        labels[0] = _look_like_names([row.get(0) for row in rows], kinds[:, 0])
    return labels


def _split(rows: list[Row], kinds: Ints) -> tuple[Row | None, list[int], list[str]]:
    """The header and the numbers of the rows below it, without titles, comments and footnotes."""
    is_value, is_text = kinds <= Field.MISSING, kinds == Field.TEXT
    full = is_value.any(axis=1)
    columns = is_value[full].sum(axis=0) >= np.maximum(is_text[full].sum(axis=0), 1)
    values, texts = is_value[:, columns].sum(axis=1), is_text[:, columns].sum(axis=1)
    lengths = np.array([len(row.fields) for row in rows])
    width = np.flatnonzero(columns)[-1] + 1 if columns.any() else 0
    wordy = is_text.sum(axis=1) >= is_value.sum(axis=1)
    comment = np.array([row.fields[0].startswith("#") for row in rows]) & is_text[:, 0]
    prose = (texts >= values) | (wordy & (lengths < width)) | (comment & (lengths != np.median(lengths)))

    start = int(prose.argmin()) if not prose.all() else len(rows) - 1
    # A header fills the table's width, but for a corner that may be left out.
    wide = [i for i in range(start) if texts[i] and rows[i].filled >= max(columns.sum() * 0.6, 2)]
    top = wide[-1] if wide else None
    if len(wide) > 1 and not comment[wide[-2]] and rows[wide[-2]].filled == rows[wide[-1]].filled > 3:
        top = wide[-2]  # of two such rows the second is no header, and is refused as genotypes
    if _numbers_are_names(rows[start], kinds[start], columns, top is not None):
        top = start
    elif top is not None and comment[top] and lengths[top] not in (lengths[start], lengths[start] + 1):
        top = None
    first = start if top is None else top + 1
    body = [i for i in range(first, len(rows)) if not (comment[i] and prose[i])]

    notes = []
    blanks = (kinds[body][:, columns][values[body] > 0] == Field.BLANK).any()
    while body and not values[body[-1]] and rows[body[-1]].filled == 1:
        if blanks and lengths[body[-1]] >= width:
            break
        notes.append(rows[body.pop()])
    if body and re.fullmatch(r"(grand)?totals?|sum|mean|average", header_key(rows[body[-1]].fields[0])):
        notes.append(rows[body.pop()])
    warnings = [f"Line {row.line} holds no genotypes and was left out: {shown(max(row.fields))}." for row in notes]
    return None if top is None else rows[top], body, warnings


def _numbers_are_names(row: Row, kinds: Ints, columns: Bools, has_header: bool) -> bool:
    """Whether a first row that could pass for genotypes is a header, such as `site,1,2,3`."""
    names = [row.get(column) for column in np.flatnonzero(columns).tolist()]
    if has_header or not _distinct(names[1:] if not row.fields[0] else names):
        return False
    if row.fields[0]:
        if kinds[0] == Field.TEXT and _is_corner(row.fields[0]):
            return True
    elif not columns[0] or row.fields[1:3] == ["0", "1"]:
        return True
    return len(names) > 3 and _look_like_names(names, kinds[columns])


def _aligned(header: Row, used: Bools, labels: Bools) -> Row:
    """R leaves out the corner, and so does any table whose fields are separated by spaces."""
    titles = list(header.fields)
    if titles[0] == "#" and len(titles) > used.sum():
        del titles[0]
    if labels[0] and titles[0] and not _is_corner(titles[0]) and len(titles) == np.flatnonzero(used)[-1]:
        titles.insert(0, "")
    return Row(header.line, titles + [""] * (len(used) - len(titles)))


def _titled_labels(header: Row, titles: list[str], rows: list[Row], kinds: Ints, used: Bools) -> Bools:
    """The columns whose title says that they hold no genotypes, even if their values could be."""
    words = re.compile("|".join([*_COORDINATES[:2], SITE_WORDS.pattern, _REMARKS.pattern]))
    labels = np.array([bool(words.fullmatch(title)) for title in titles])
    first = int(used.argmax())
    if _is_corner(header.fields[first]) and _distinct([row.get(first) for row in rows]):
        labels[first] = True
    return labels


def _naming(labels: list[int], titles: list[str]) -> list[int]:
    """The columns that make up a row's name."""

    def titled(pattern: str) -> list[int]:
        return [column for column in labels if re.fullmatch(pattern, titles[column])][:1]

    coordinates = [titled(pattern) for pattern in _COORDINATES]
    if named := titled(r"(site|snv|snp|mutation|variant)(id|name)?") or titled(CELL_WORDS.pattern):
        return named
    if coordinates[0] and coordinates[1]:
        return [found[0] for found in coordinates[: 4 if all(coordinates) else 2]]
    return [column for column in labels if not _REMARKS.fullmatch(titles[column])][:1]


def _row_name(row: Row, naming: list[int]) -> str:
    parts = [plain_text(row.get(column)) for column in naming]
    return ":".join(parts[:3]) + "".join(f">{alt}" for alt in parts[3:])
