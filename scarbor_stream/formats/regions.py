"""Regions of the genome, from a BED file or as typed."""

import logging
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path

from scarbor_stream.errors import InputError, Problems
from scarbor_stream.formats.text import Row, header_key, read_text, shown, split_rows

log = logging.getLogger(__name__)

OPEN_END = 2**62  # where a contig of unknown length ends
_Region = tuple[str, int, int]
_Contigs = Mapping[str, int] | None

_NUMBER = r"[0-9]{1,3}(?:,[0-9]{3}){1,5}|[0-9]{1,18}"
_RANGE = re.compile(rf"({_NUMBER})(-({_NUMBER})?)?")
_FORMS = "Write regions as chr1, chr1:5000 or chr1:1,000-2,000, or give a BED file."
_BED_HEADERS = (
    ("chrom", "chr", "chromosome", "contig", "seqnames", "seqname"),
    ("start", "chromstart", "begin"),
    ("end", "chromend", "stop"),
)


def read_regions(spec: str, contigs: Mapping[str, int] | None) -> dict[str, list[tuple[int, int]]]:
    """0-based, half-open intervals, sorted and merged, by contig in the order of `contigs`.

    `spec` is the path of a BED file, or typed regions, which count from 1 and include their end.
    `contigs` gives the reference's lengths; with None, names and ends are not checked.
    """
    problems = Problems()
    reader = _bed_regions if _is_path(spec, contigs) else _typed_regions
    found: dict[str, list[tuple[int, int]]] = {}
    for contig, start, end in reader(spec, contigs, problems):
        found.setdefault(contig, []).append((start, end))
    problems.raise_any()
    if not found:
        raise InputError(f"--regions {spec!r} holds no region. {_FORMS}")
    return {contig: _merged(found[contig]) for contig in contigs or found if contig in found}


def contig_mismatch(name: str, source: str, known: Iterable[str], known_source: str) -> str:
    """The message for a contig that `source` has and `known_source` lacks."""
    names = list(known)
    message = f"{source} has the contig {shown(name)}, but {known_source}"
    for other in names:
        if _bare(other) == _bare(name):
            return f"{message} calls it {shown(other)}. Use the same contig names in both."
    some = ", ".join(map(shown, names[:5])) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
    return f"{message} lacks it: it has {some or 'no contigs'}. Check that both are of the same genome build."


def spelled_otherwise(name: str, known: Collection[str]) -> bool:
    """Whether `known` has the contig only under another name, such as 1 for chr1."""
    return name not in known and any(_bare(other) == _bare(name) for other in known)


def _bare(name: str) -> str:
    bare = name.lower().removeprefix("chr")
    return "m" if bare == "mt" else bare


def _merged(intervals: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start, end in sorted(intervals):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def _is_path(spec: str, contigs: _Contigs) -> bool:
    if "\0" in spec or (contigs is not None and spec.rpartition(":")[0] in contigs) or spec in (contigs or ()):
        return False
    if os.path.exists(spec) and not os.path.isdir(spec):  # noqa: PTH110, PTH112 (safe on overlong text)
        return True
    return bool(re.search(r"[/\\]|\.(bed|gz|txt|[ct]sv)$", spec, re.IGNORECASE))


def _length(contig: str, contigs: _Contigs, source: str) -> int:
    if contigs is None:
        return OPEN_END
    if contig not in contigs:
        raise InputError(contig_mismatch(contig, source, contigs, "the reference"))
    return contigs[contig]


def _typed_regions(spec: str, contigs: _Contigs, problems: Problems) -> Iterator[_Region]:
    spec = re.sub(r"(?<=[0-9])\s*(?:[-–—−]|\.\.)\s*(?=[0-9])", "-", spec)
    words: list[str] = []
    for run in re.split(r"[\s;]+", re.sub(r":\s+", ":", spec)):
        for i, piece in enumerate(run.split(",")):
            # Within coordinates, digits after a comma go on with the number, unless they name a contig.
            digits = re.fullmatch(r"[0-9]+(-[0-9]*)?", piece)
            is_contig = piece in contigs if contigs else re.fullmatch(r"[1-9][0-9]?", piece)
            if i and digits and words and re.search(r":[0-9,-]*[0-9]$", words[-1]) and not is_contig:
                words[-1] += "," + piece
            elif piece:
                words.append(piece)
    for word in words:
        with problems.collect():
            yield _typed_region(word, contigs)


def _typed_region(word: str, contigs: _Contigs) -> _Region:
    place = f"--regions {shown(word)}"
    contig, colon, coordinates = word.rpartition(":")
    if braced := re.fullmatch(r"\{(.+)\}(:(.*))?", word):
        contig, colon, coordinates = braced[1], braced[2], braced[3]
    elif contigs is not None and word in contigs:
        if contig in contigs and _RANGE.fullmatch(coordinates):
            raise InputError(
                f"{place} is both a contig and a part of {contig}. Write {{{word}}} or {{{contig}}}:{coordinates}."
            )
        contig, colon = word, ""
    elif not colon:
        contig = word
        if contigs is None and re.fullmatch(r"[0-9]{3,}|0|[0-9]*-[0-9]*", word):
            raise InputError(f"{place} is a position without a contig. {_FORMS}")
    if not colon:
        return contig, 0, _length(contig, contigs, "--regions")
    match = _RANGE.fullmatch(coordinates)
    if not match or not contig:
        raise InputError(f"{place} is not a region. {_FORMS}")
    length = _length(contig, contigs, "--regions")
    first = int(match[1].replace(",", ""))
    last = int(match[3].replace(",", "")) if match[3] else length if match[2] else first
    if first > length:
        raise InputError(f"{place} starts beyond the contig, which has {length:,} bases. Check the position.")
    if last < max(first, 1):
        raise InputError(f"{place} holds no base. Positions count from 1, and the lower one comes first.")
    return contig, max(first - 1, 0), min(last, length)


def _bed_regions(path: str, contigs: _Contigs, problems: Problems) -> Iterator[_Region]:
    text = re.sub(r"(?m)^(track|browser)[ \t].*", "", read_text(Path(path)))
    if text.startswith("##fileformat=VCF"):
        raise InputError(f"{path} is a VCF, not a BED file. To genotype its sites, give it with --sites.")
    if text.startswith(("@HD\t", "@SQ\t")):
        raise InputError(f"{path} is an interval list, which counts from 1. Convert it to BED.")
    columns, started = [0, 1, 2], False
    unknown: set[str] = set()
    for row in split_rows(text, path, spaces=True):
        if row.filled == 1 and not row.get(0).startswith("#"):
            row = Row(row.line, row.get(0).split())
        if header := _bed_columns(row):
            columns = header
            if header_key(row.get(header[0])) == "seqnames":
                log.warning("%s is read as BED. If it is from R's GRanges, subtract 1 from each start.", path)
            continue
        contig = row.get(columns[0])
        if row.get(0).startswith("#") or contig in unknown:
            continue
        if not started and _is_title(row, columns, contigs):
            log.warning("%s, line %d: %s is skipped as a title.", path, row.line, shown(" ".join(row.fields)))
            continue
        started = True
        with problems.collect():
            place = f"{path}, line {row.line}"
            start, end = (_position(row.get(column), place) for column in columns[1:])
            if not contig:
                raise InputError(f"{place}: the contig is missing. A BED line has a contig, a start and an end.")
            if contigs is not None and contig not in contigs:
                unknown.add(contig)
            yield _checked(contig, start, end, _length(contig, contigs, f"{place},"), place)
        if len(problems.messages) > 1000:
            return


def _bed_columns(row: Row) -> list[int] | None:
    if row.get(1).isdigit():
        return None
    keys = [header_key(value) for value in row.fields if value != "#"]
    columns = [next((keys.index(key) for key in names if key in keys), -1) for names in _BED_HEADERS]
    return columns if min(columns) >= 0 else None


def _is_title(row: Row, columns: list[int], contigs: _Contigs) -> bool:
    """Whether a line above the first region shows no sign of being a region itself."""
    contig, start, end = (row.get(column) for column in columns)
    if re.fullmatch(r"(chr)?([0-9]+|[XYM]|MT)(:.*)?", contig) or contig.split(":")[0] in (contigs or ()):
        return False
    return not (re.match(r"-?[0-9]", start) and re.match(r"-?[0-9]", end))


def _position(value: str, place: str) -> int:
    if re.fullmatch(r"[0-9]{1,3}([, '’\xa0\u202f][0-9]{3}){1,5}|[0-9]{1,3}(\.[0-9]{3}){2,5}|[0-9]{1,18}", value):
        return int(re.sub(r"[^0-9]", "", value))
    # R writes round numbers as 1e+05, and pandas as 100000.0. Excel's 1.23E+08 has lost digits.
    if re.fullmatch(r"[0-9]{1,18}[.,]00?|[0-9](\.[0-9]{1,12})?e\+?(0?[0-9]|1[0-2])", value):
        number = Decimal(value.replace(",", "."))
        if number == int(number):
            return int(number)
    if excel := re.fullmatch(r"([0-9])[.,]?([0-9]{0,17})E\+([0-9]{1,2})", value):
        digits, exponent = excel[1] + excel[2], int(excel[3])
        if len(digits) <= exponent:
            raise InputError(f"{place}: {value} may be rounded. Format the column as whole numbers.")
        if not digits[exponent + 1 :].strip("0"):
            return int(digits[: exponent + 1])
    found = f"{shown(value)} is not a position" if value else "a position is missing"
    raise InputError(f"{place}: {found}. A BED line has a contig, a start and an end, in plain digits.")


def _checked(contig: str, start: int, end: int, length: int, place: str) -> _Region:
    if end <= start:
        raise InputError(
            f"{place}: {start}-{end} holds no base. In BED, the start counts from 0 and is less than the end."
        )
    if end > length:
        raise InputError(
            f"{place}: the region ends at {end:,}, but {contig} has {length:,} bases in the reference. "
            "Check that both are of the same genome build."
        )
    return contig, start, end
