"""Text as editors and spreadsheets save it, and tables that are safe to open in a spreadsheet."""

import codecs
import csv
import itertools
import logging
import math
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from scarbor_stream.errors import InputError
from scarbor_stream.formats.files import inflating, written_aside

log = logging.getLogger(__name__)

MAX_BYTES = 1 << 30
_HEAD_BYTES = 1 << 16
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAVE_AS_TEXT = "Save it as CSV or as plain text, in UTF-8."
_NOT_TEXT = (
    (b"PK\x03\x04", f"a spreadsheet (.xlsx, .ods) or a zip archive, not text. {_SAVE_AS_TEXT}"),
    (b"\xd0\xcf\x11\xe0", f"an Excel or Word document, not text. {_SAVE_AS_TEXT}"),
    (b"{\\rtf", f"a rich-text document. {_SAVE_AS_TEXT}"),
    (b"%PDF-", f"a PDF document. {_SAVE_AS_TEXT}"),
    (b"BAM\x01", "a BAM file, where a text file is expected. Check which option it was given to."),
    (b"CRAM\x03", "a CRAM file, where a text file is expected. Check which option it was given to."),
    (b"\xfd7zXZ", "compressed with xz. Unpack it, or compress it with gzip."),
    (b"BZh91AY", "compressed with bzip2. Unpack it, or compress it with gzip."),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd. Unpack it, or compress it with gzip."),
)
_WESTERN = "[à-ïñ-öø-üœßµ–—‘’“”«»€°±×²\xa0]|(?<![a-z])[À-ÏÑ-ÖØ-Ü]"
_ACCENT = r"(?<![^\0-\x7f]{2})(?:%s)"  # a Latin word seldom has three in a row
_APART = r"(?<![A-Za-z])%s(?![A-Za-z])"  # other scripts seldom share a word with Latin letters
# The code pages in which Windows and Excel save text. Each has the characters that are usual in it, and
# the bits that it takes to spell one of them.
_CODE_PAGES = {
    "cp1252": (_ACCENT % _WESTERN, 5.0),
    "mac_roman": (_ACCENT % _WESTERN, 5.1),
    "cp850": (_ACCENT % _WESTERN, 5.2),
    "cp1250": (_ACCENT % "[áäâéëíóôöúüýąćčďęěłńňőřśšťůűźżžăşţČŁŘŚŠŻŽ]", 5.3),
    "cp1251": (_APART % "(?:[а-яё]|(?<![а-яА-Я])[А-Я])", 5.4),
    "cp932": (_APART % "[ぁ-ヿ一-鿿]", 11.0),
    "cp949": (_APART % "[가-힣]", 11.2),
    "gbk": (_APART % "[一-鿿]", 11.9),
}
_USUAL_PAIRS = {"cp932": (0x81, 0x98, 0), "cp949": (0xB0, 0xC8, 0xA1), "gbk": (0xB0, 0xD7, 0xA1)}
_BITS_PER_ODD_BYTE = 12
_BLANKS = " \t\n\v\f\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"
_SEPARATOR_LINE = re.compile(r'"?sep=([^\n"])"?[,;\t ]*\n', re.IGNORECASE)
_FORMULA = re.compile(r"""'*(\s*[=+\-@"＝＋－＠]|[\t\r\n])""")
_NEGATIVE_NUMBER = re.compile(r"-([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


class Row(NamedTuple):
    line: int  # where the row starts in the file, from 1
    fields: list[str]  # unquoted and trimmed

    def get(self, column: int | None) -> str:
        """The field, or "" if the row is too short or the table has no such column."""
        return self.fields[column] if column is not None and column < len(self.fields) else ""

    @property
    def filled(self) -> int:
        """The number of fields that are not empty."""
        return len(self.fields) - self.fields.count("")


def read_text(path: Path) -> str:
    """The text of a plain or gzipped file in any usual encoding, with "\\n" for every line end."""
    text = _decode(_read_bytes(path), path)
    if "\0" in text:
        raise InputError(f"{path} is a binary file, not text. {_SAVE_AS_TEXT}")
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # joined files have marks in the middle
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\x85", "\n").replace("\u2028", "\n").replace("\u2029", "\n")


def _read_bytes(path: Path) -> bytes:
    with inflating(Path(path)) as stream:
        data = bytearray(stream.read(_HEAD_BYTES))
        for magic, kind in _NOT_TEXT:
            if data.startswith(magic):
                raise InputError(f"{path} is {kind}")
        while block := stream.read(1 << 22):
            data += block
            if len(data) > MAX_BYTES:
                raise InputError(f"{path} holds over 1 GiB, too much for a table. Is it the right file?")
        return bytes(data)


def _decode(data: bytes, path: Path) -> str:
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or b"\0" in data:
            raise InputError(f"{path} is a binary file or damaged text. {_SAVE_AS_TEXT}") from None
    return _decode_code_page(data, path)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32: known by the mark, or by the zero in every other byte of Latin text."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_HEAD_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(data: bytes, path: Path) -> str:
    """No file marks its code page, so the guess is logged. Lines that are valid UTF-8 stay so."""
    lines = data.splitlines()
    legacy = [i for i, line in enumerate(lines) if line.decode("utf-8", "ignore").encode() != line]
    for i in legacy:
        text = lines[i].decode("utf-8", "replace")
        if len(re.findall(r"[^\0-\x7f]", text)) > 3 * text.count("\ufffd"):
            raise InputError(f"{path}, line {i + 1}: {shown(text)} is damaged UTF-8. Type the line again.")
    sample = b"\n".join(lines[i] for i in legacy[:100])[:_HEAD_BYTES]
    page = min(_CODE_PAGES, key=lambda page: _surprise(sample, page))
    decoded = [line.decode("utf-8", "replace") for line in lines]
    for i in legacy:
        try:
            decoded[i] = lines[i].decode(page)
        except UnicodeDecodeError:
            raise InputError(f"{path}, line {i + 1}: the encoding is unknown. {_SAVE_AS_TEXT}") from None
    log.warning(
        "%s is not in UTF-8 and was read as %s: line %d is %s. If that is wrong, save the file as UTF-8.",
        *(path, page, legacy[0] + 1, shown(decoded[legacy[0]])),
    )
    return "\n".join(decoded) + "\n"


def _surprise(data: bytes, page: str) -> float:
    """The bits that it takes to spell what is not ASCII, if the text is in this code page."""
    pattern, bits = _CODE_PAGES[page]
    usual = [letter.encode(page) for letter in re.findall(pattern, data.decode(page, "replace"))]
    # Double-byte pages keep their rare characters after the usual ones, or give them a low byte.
    low, high, lowest_second = _USUAL_PAIRS.get(page, (0, 0xFF, 0))
    usual = [code for code in usual if low <= code[0] <= high and code[-1] >= lowest_second]
    odd = sum(byte > 0x7F for byte in data) - sum(byte > 0x7F for code in usual for byte in code)
    swallowed = sum(code[-1] < 0x80 for code in usual)  # a letter to spell in any other page
    return bits * len(usual) - 5 * swallowed + _BITS_PER_ODD_BYTE * odd


def shown(value: str) -> str:
    """A user's text for a message: quoted, short, and with control characters spelled out."""
    return repr(value if len(value) <= 80 else value[:77] + "...")


def header_key(value: str) -> str:
    """A header without its case and punctuation, so that "Sample ID" equals "sample_id"."""
    return re.sub(r"[\W_]+", "", value).casefold()


def split_rows(text: str, source: str, *, delimiter: str | None = None, spaces: bool = False) -> Iterator[Row]:
    """The rows of a table, one by one. Empty rows are left out; titles and comments are not.

    Unless it is given, the delimiter is that of Excel's `sep=` line, or else the one of tab, semicolon
    and comma that splits the most rows. With `spaces`, runs of blanks are a fourth candidate; the
    delimiter " " stands for them.
    """
    lines = text.split("\n")
    if declared := _SEPARATOR_LINE.match(text):
        lines[0], delimiter = "", declared[1]
    delimiter = delimiter or _find_delimiter(lines, spaces)
    blanks = [blank for blank in _BLANKS if blank not in (delimiter, "\n") and blank in text]
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if line.lstrip().startswith("#") or '"' not in line:
            fields = line.split() if delimiter == " " else line.split(delimiter)
            untrimmed = any(blank in line for blank in blanks)
        else:
            more = (following for _, following in numbered)
            fields = _split_quoted(itertools.chain([line], more), delimiter, f"{source}, line {number}")
            untrimmed = True
        if untrimmed:
            fields = [field.strip(_BLANKS) for field in fields]
        if any(fields) and not line.startswith("```"):  # the fence around a table pasted from Markdown
            yield Row(number, fields)


def _split_quoted(lines: Iterator[str], delimiter: str, place: str) -> list[str]:
    """One row, which takes further lines while a quote is open."""

    def feed() -> Iterator[str]:
        for line in lines:
            yield (line.replace("\t", " ").strip() if delimiter == " " else line) + "\n"
        raise csv.Error

    try:
        return next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True))
    except (csv.Error, ValueError):
        raise InputError(f'{place}: a quotation mark (") is not closed. Close it or remove it.') from None


def _find_delimiter(lines: list[str], spaces: bool) -> str:
    content = (line for line in lines if line.strip(_BLANKS + ",;") and not line.startswith("#"))
    sample = [re.sub(r'"[^"]*"', "x", line[:2000]) for line in itertools.islice(content, 100)]

    def score(delimiter: str) -> tuple[int, int]:
        if delimiter == " ":  # blanks around another delimiter separate nothing
            split = [re.sub(r"\s*([,;])\s*", r"\1", line).split() for line in sample]
        else:
            split = [line.split(delimiter) for line in sample]
        filled = [sum(bool(field.strip()) for field in fields) for fields in split]
        return sum(n > 1 for n in filled), sum(len(fields) > 1 for fields in split)

    return max("\t;, " if spaces else "\t;,", key=score)


def drop_title(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows without the one-field lines, such as a title, that stand above a wider table."""
    rows = iter(rows)
    head = list(itertools.islice(rows, 20))
    start = next((i for i, row in enumerate(head) if row.filled > 1), 0)
    if start and len(head[start].fields) == 2 and not head[start - 1].get(0):
        start -= 1  # the header of one column, after an empty corner
    return itertools.chain(head[start:], rows)


def table_text(value: str) -> str:
    """Text for a table: what a spreadsheet would take for a formula gets a leading apostrophe.

    So does a leading quotation mark, which a spreadsheet would strip before it looks for a formula.
    """
    return "'" + value if _FORMULA.match(value) and not _NEGATIVE_NUMBER.fullmatch(value) else value


def plain_text(value: str) -> str:
    """The inverse of `table_text`."""
    return value[1:] if value.startswith("'") and table_text(value[1:]) == value else value


def _field(value: object) -> str:
    if value is None:
        return "NA"
    if isinstance(value, str):
        text = table_text(value)
        return '"' + text.replace('"', '""') + '"' if re.search("[\t\r\n]", text) else text
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return "NA" if math.isnan(value) else f"{float(value):.6g}"
    return _field(str(value))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a tab-separated table aside, then rename it. Floats get six digits; None and NaN are NA."""
    with written_aside(path) as partial, partial.open("w", encoding="utf-8", newline="\n") as file:
        for row in itertools.chain([header], rows):
            file.write("\t".join(map(_field, row)) + "\n")
