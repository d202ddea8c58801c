"""Sample sheets, lists of BAM files, names and barcodes."""

import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from scarbor_stream.errors import InputError, Problems
from scarbor_stream.formats.text import Row, header_key, read_text, shown, split_rows
from scarbor_stream.samples import Sample, SampleType

log = logging.getLogger(__name__)

_TYPES: dict[str, SampleType] = {
    **dict.fromkeys(("tumor", "tumour", "tumorcell", "tumourcell", "ct"), "tumor"),
    **dict.fromkeys(("normal", "normalcell", "cn"), "normal"),
    **dict.fromkeys(("bulknormal", "normalbulk", "bn"), "bulk_normal"),
}
_STATUS: dict[str, SampleType] = {"0": "normal", "1": "tumor", "0.0": "normal", "1.0": "tumor"}
_MISSING = ("", "na", "n/a", "nan", "#n/a", "null", "none", ".", "-")
# Headers as `header_key` spells them. Where a sheet has several, the earlier one counts.
_NAME_HEADERS = ("sample", "samplename", "sampleid", "cell", "cellname", "cellid", "name", "id")
_NAME_HEADERS_PLURAL = ("samples", "cells", "names")
_BARCODE_HEADERS = ("barcode", "barcodes", "cellbarcode", "cellbarcodes", "cb")
_PATH_HEADERS = (
    "bam",
    "cram",
    "bamfile",
    "bampath",
    "cramfile",
    "bams",
    "path",
    "file",
    "filename",
    "filepath",
)
_INDEX_HEADERS = ("bai", "crai", "csi", "bamindex")
_TYPE_HEADERS = ("type", "sampletype", "celltype", "status")
_NAMING = (*_NAME_HEADERS, *_NAME_HEADERS_PLURAL, *_BARCODE_HEADERS, *_PATH_HEADERS)
_SUFFIX = re.compile(r"\.(bam|cram)$", re.IGNORECASE)
_PATH_AND_WORD = re.compile(r"(.*\.(?:bam|cram))\s+(\w+)", re.IGNORECASE)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


@dataclass
class _Columns:
    name: int | None = None
    type: int | None = None
    paths: list[int] = field(default_factory=list)  # nf-core sheets have both `bam` and `cram`
    indexes: list[int] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)
    status: bool = False  # whether the type may be 0 or 1
    width: int | None = None  # None without a header


def read_sheet(path: Path) -> list[Sample]:
    """The samples of a sheet or of a list of BAM files. The BAM files are not opened."""
    return _read_samples(Path(path), with_paths=True)


def read_names(path: Path) -> list[Sample]:
    """Names and types for the columns of a pileup or VCF, from a list of names or of files, or a sheet."""
    return _read_samples(Path(path), with_paths=False)


def samples_from_paths(paths: Iterable[Path | str]) -> list[Sample]:
    """Tumour cells named after their files, with as many parent folders as it takes to tell them apart."""
    files = [Path(path) for path in paths]
    return [Sample(name, path=file) for name, file in zip(_file_names(files), files, strict=True)]


def read_barcodes(path: Path) -> list[str]:
    """The barcodes in the first column, or in the column headed `barcode`."""
    header, rows = _split_header(list(split_rows(read_text(path), str(path))), path)
    column = 0
    if header:
        column = next(iter(_find(header, (*_BARCODE_HEADERS, *_NAMING))))
    else:
        while len(rows) > 1 and " " in rows[0].get(0) and " " not in rows[-1].get(0):
            _skip_title(rows.pop(0), path)
    problems = Problems()
    lines: dict[str, int] = {}
    for row in rows:
        barcode, place = row.get(column), f"{path}, line {row.line}"
        if not barcode or " " in barcode or _CONTROL.search(barcode):
            problems.add(f"{place}: {shown(barcode)} is not a barcode. Put one barcode on each line.")
        elif lines.setdefault(barcode, row.line) != row.line:
            problems.add(
                f"{place}: the barcode {shown(barcode)} is listed twice, first on line {lines[barcode]}. "
                "Remove one."
            )
    if not rows:
        problems.add(f"{path} lists no barcode. Put one barcode on each line.")
    problems.raise_any()
    return list(lines)


def check_samples(samples: Sequence[Sample], source: str, lines: Sequence[int] | None = None) -> None:
    """Refuse samples that can't be told apart or named in a VCF, and a set without a cell."""
    problems = Problems()
    names: dict[str, int] = {}
    files: dict[str, int] = {}

    def place(*which: int) -> str:
        if lines is None:
            return source
        return f"{source}, line{'s' * (len(which) > 1)} " + " and ".join(str(lines[i]) for i in which)

    for i, sample in enumerate(samples):
        if not sample.name.strip():
            problems.add(f"{place(i)}: a sample has no name. Give it one.")
        elif _CONTROL.search(sample.name):
            problems.add(
                f"{place(i)}: the name {shown(sample.name)} has a tab, a line break or another control "
                "character, which a VCF cannot hold. Rename the sample."
            )
        same_name = names.setdefault(sample.name, i)
        same_file = files.setdefault(os.path.realpath(sample.path), i) if sample.path else i
        if same_file != i:
            other = samples[same_file].path
            also = "" if other == sample.path else f" (once as {other})"
            problems.add(f"{place(same_file, i)}: {sample.path} is listed twice{also}. List each file once.")
        elif same_name != i and sample.name.strip():
            problems.add(
                f"{place(same_name, i)}: two samples are named {shown(sample.name)}. Give each its own name; "
                "if they are one cell, merge its files first."
            )
    if all(sample.type == "bulk_normal" for sample in samples):
        only = ", only bulk samples" if samples else ""
        problems.add(f"{source} lists no cell{only}. List at least one cell of type tumor or normal.")
    problems.raise_any()


def _read_samples(path: Path, with_paths: bool) -> list[Sample]:
    text = read_text(path)
    header, rows = _split_header(list(split_rows(text, str(path))), path)
    problems = Problems()
    if header:
        columns = _named_columns(header, rows, path)
    else:
        rows = _list_rows(rows, text.split("\n"), path)
        columns = _guessed_columns(rows, with_paths)
    if with_paths and header and not columns.paths:
        raise InputError(
            f"{path}, line {header.line}: no column is headed bam; the header has "
            f"{', '.join(map(shown, header.fields[:20]))}. Use the header sample,bam,type."
        )
    samples, lines = [], []
    for row in rows:
        with problems.collect():
            samples.append(_sample(row, columns, path, with_paths))
            lines.append(row.line)
    if columns.name is None:
        names = _file_names([sample.path or Path() for sample in samples])
        samples = [replace(sample, name=name) for sample, name in zip(samples, names, strict=True)]
    if not with_paths:
        samples = [replace(sample, path=None, index=None) for sample in samples]
    if not problems.messages or any(sample.type != "bulk_normal" for sample in samples):
        with problems.collect():
            check_samples(samples, str(path), lines)
    problems.raise_any()
    return samples


def _split_header(rows: list[Row], path: Path) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows below it that are not comments."""
    header, known, titles_only = None, 0, True
    for row in rows[:50]:
        comment = _is_comment(row)
        if not comment and any(_SUFFIX.search(value) for value in row.fields):
            break
        count = len(_find(row, (*_NAMING, *_TYPE_HEADERS)))
        # One known word in a list of names may be a name, so it needs more to be a header.
        likely = count > 1 or (titles_only and not comment and not _type_of(row.get(1)))
        if _find(row, _NAMING) and count > known and likely:
            header, known = row, count
        titles_only &= comment or " " in row.get(0) or (row.filled == 1 and rows[-1].filled > 1)
    body = []
    for row in rows:
        if header and (row.line <= header.line or row.fields == header.fields):
            continue
        if not _is_comment(row):
            body.append(row)
        elif not row.get(0).startswith(("# ", "##")):
            log.warning("%s, line %d starts with #, so it is skipped as a comment.", path, row.line)
    return header, body


def _is_comment(row: Row) -> bool:
    return row.get(0).startswith("#")


def _skip_title(row: Row, path: Path) -> None:
    log.warning("%s, line %d: %s is skipped as a title.", path, row.line, shown(row.get(0)))


def _find(header: Row, wanted: Sequence[str]) -> list[int]:
    keys = [header_key(value) for value in header.fields]
    return [column for key in wanted for column, found in enumerate(keys) if found == key]


def _type_of(value: str, status: bool = False) -> SampleType | None:
    return _TYPES.get(header_key(value)) or (_STATUS.get(value) if status else None)


def _values(rows: list[Row], column: int) -> list[str]:
    return [row.get(column) for row in rows if row.get(column).lower() not in _MISSING]


def _path_columns(rows: list[Row]) -> list[int]:
    """The first column in which at least half of the rows name a BAM or CRAM file."""
    counts = Counter(i for row in rows for i, value in enumerate(row.fields) if _SUFFIX.search(value))
    return sorted(column for column, count in counts.items() if 2 * count >= len(rows))[:1]


def _named_columns(header: Row, rows: list[Row], path: Path) -> _Columns:
    keys = [header_key(value) for value in header.fields]
    for column in _find(header, ("sample", "bam", "cram", "type", "status")):
        if keys.count(keys[column]) > 1:
            raise InputError(
                f"{path}, line {header.line}: two columns are headed {keys[column]}. Rename or remove one."
            )
    columns = _Columns(width=len(keys), indexes=_find(header, _INDEX_HEADERS))
    columns.name = next(iter(_find(header, (*_NAME_HEADERS, *_NAME_HEADERS_PLURAL, *_BARCODE_HEADERS))), None)
    columns.paths = _find(header, ("bam", "cram")) or _path_columns(rows) or _find(header, _PATH_HEADERS)[:1]
    for column in _find(header, _TYPE_HEADERS):
        # Only `type` is reserved: `status` may as well hold "passed", and `cell type` "T cell".
        status = keys[column] == "status"
        typed = [_type_of(value, status) for value in _values(rows, column)]
        if keys[column] == "type" or (any(typed) and (status or all(typed))):
            columns.type, columns.status = column, status
            break
    used = {columns.name, columns.type, *columns.paths, *columns.indexes}
    for column, title in enumerate(header.fields):
        if column in used:
            continue
        if title:
            label = " ".join(title.split())
            columns.labels[f"{label}_{column + 1}" if label in columns.labels else label] = column
        if columns.type is None and any(
            _type_of(v) in ("normal", "bulk_normal") for v in _values(rows, column)
        ):
            log.warning(
                "%s: column %d (%s) names normal samples but is not headed type, so all count as tumour.",
                *(path, column + 1, shown(title)),
            )
    return columns


def _list_rows(rows: list[Row], lines: list[str], path: Path) -> list[Row]:
    """The rows of a list without a header, where a path may hold a comma or end before a space."""
    mended = []
    for row in rows:
        whole = lines[row.line - 1].strip()
        if row.filled > 1 and os.path.isfile(path.parent / whole):  # noqa: PTH113 (any text is safe here)
            row = Row(row.line, [whole])
        elif row.filled == 1 and (spaced := _PATH_AND_WORD.fullmatch(row.get(0))):
            row = Row(row.line, [spaced[1], spaced[2]])
        mended.append(row)
    if len(mended) > 1 and all(any(map(_SUFFIX.search, row.fields)) for row in mended[1:]):
        first = mended[0]
        is_file = any(_SUFFIX.search(v) or os.path.isfile(path.parent / v) for v in first.fields)  # noqa: PTH113
        if not is_file and " " in first.get(0) and "/" not in first.get(0) and not _type_of(first.get(1)):
            _skip_title(mended.pop(0), path)
    return mended


def _guessed_columns(rows: list[Row], with_paths: bool) -> _Columns:
    """Without a header, rows hold a path, a name or both, and then perhaps a type."""
    paths = _path_columns(rows)
    if not paths and with_paths:
        paths = [0]
    if not paths:
        return _Columns(name=0, type=1)
    if paths != [0]:
        return _Columns(name=0, paths=[1], type=2)
    if any(row.get(2) for row in rows) and not any(_type_of(row.get(1)) for row in rows):
        return _Columns(paths=[0], name=1, type=2)
    return _Columns(paths=[0], type=1)


def _sample(row: Row, columns: _Columns, path: Path, with_paths: bool) -> Sample:
    place = f"{path}, line {row.line}"
    listed = columns.width is None
    if columns.width is not None and any(row.fields[columns.width :]):
        raise InputError(
            f"{place} has more fields than the header's {columns.width}. Add the missing header, "
            "or put quotation marks around a field that holds the delimiter."
        )
    if listed and not row.get(columns.type):
        _refuse_stray_type(row, place)
    name, kind = row.get(columns.name), row.get(columns.type)
    sample_type = "tumor" if kind.lower() in _MISSING else _type_of(kind, columns.status)
    if sample_type is None:
        allowed = (
            "0 (normal) or 1 (tumour)" if columns.status else "tumor, normal or bulk_normal (CT, CN, BN)"
        )
        other = " For other columns, add a header such as sample,bam,type." if listed else ""
        raise InputError(f"{place}: {shown(kind)} is not a sample type. Write {allowed}.{other}")
    labels = {title: " ".join(row.get(column).split()) for title, column in columns.labels.items()}
    if not with_paths and columns.name is not None:
        return Sample(name, sample_type, labels=labels)
    files, indexes = (
        [v for c in group for v in _values([row], c)] for group in (columns.paths, columns.indexes)
    )
    if len(files) != 1:
        count = "both a BAM and a CRAM file" if files else "no BAM file"
        raise InputError(f"{place} names {count}. Give each sample one file, or remove the row.")
    if not with_paths:
        return Sample(name, sample_type, Path(files[0].replace("\\", "/")), labels=labels)
    index = _locate(indexes[0], path.parent, place, listed) if indexes else None
    return Sample(name, sample_type, _locate(files[0], path.parent, place, listed), index, labels)


def _refuse_stray_type(row: Row, place: str) -> None:
    """A type in the wrong place, or after the wrong delimiter, would make a normal cell a tumour cell."""
    words = re.split(r"[\s,;]+", " ".join(row.fields).strip())
    if len(words) > 1 and _type_of(words[-1]):
        raise InputError(
            f"{place}: is {shown(words[-1])} the sample's type? If so, put it after a comma or tab, the same "
            "on every line. If it is part of the name, add the type after it."
        )


def _locate(value: str, folder: Path, place: str, listed: bool) -> Path:
    """A path is relative to the sheet. Lists made for samtools are relative to the working folder."""
    value = value.removeprefix("file://")
    if re.match(r"[a-zA-Z][a-zA-Z0-9+]+://", value):
        raise InputError(f"{place}: {shown(value)} is a URL. Download the file and give its path.")
    if _CONTROL.search(value):
        raise InputError(f"{place}: the path {shown(value)} has a control character. Check the row's quotes.")
    value = os.path.expanduser(value)  # noqa: PTH111 (leaves an unknown user alone)
    forward = value.replace("\\", "/")
    candidates = [folder / value, folder / forward, *([Path(value)] if listed else [])]
    return next(filter(os.path.exists, candidates), folder / forward)


def _file_names(paths: Sequence[Path]) -> list[str]:
    parts = [Path(os.path.abspath(path)).parts[1:] or ("",) for path in paths]  # noqa: PTH100 (keeps links)
    names = [_SUFFIX.sub("", part[-1]) or part[-1] for part in parts]
    groups = defaultdict(list)
    for i, name in enumerate(names):
        groups[name].append(i)
    for name, group in groups.items():
        # Folders that all share, such as Cell Ranger's `outs`, tell nothing.
        folders: list[list[str]] = [[] for _ in group]
        for level in range(2, max(len(parts[i]) for i in group) + 1):
            if len({tuple(found) for found in folders}) == len(group):
                break
            here = [parts[i][-level] if level <= len(parts[i]) else "" for i in group]
            if len(set(here)) > 1:
                folders = [[new, *found] for new, found in zip(here, folders, strict=True)]
        for i, found in zip(group, folders, strict=True):
            names[i] = "_".join([*filter(None, found), name])
    return names
