"""BAM and CRAM files: their headers, finding or building their indexes, and checking that both belong together."""

import functools
import logging
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pysam
from pysam.utils import SamtoolsError

from scarbor_stream.errors import InputError
from scarbor_stream.formats import bgzf
from scarbor_stream.formats.files import check_room, first_bytes, reading, stamp, written_aside
from scarbor_stream.formats.index import Index, read_index

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Header:
    contigs: tuple[tuple[str, int], ...]  # names and lengths
    cram: bool
    first_record: int = 0  # its virtual offset, in a BAM


def unsorted(path: Path) -> InputError:
    return InputError(f"{path} is not sorted by position. Sort it with samtools sort, and index it again.")


def read_header(path: Path) -> Header:
    pysam.set_verbosity(0)
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a pipe, but alignments are read by region. Give an indexed file.")
    magic = first_bytes(path, 4)
    if magic == b"CRAM":
        return _cram_header(path)
    if magic != b"BAM\1" or not bgzf.is_bgzf(path):
        remedy = (
            "If it is SAM, convert it with samtools sort."
            if magic[:1] == b"@"
            else "Check the path; a sheet goes after --samples."
        )
        raise InputError(f"{path} is {'not a BAM or CRAM file' if magic else 'empty'}. {remedy}")
    if not bgzf.ends_whole(path):
        raise InputError(f"{path} is truncated: it lacks the end-of-file block. Copy or make it again.")
    data = bytearray()
    with closing(bgzf.blocks(path)) as blocks:
        for offset, block in blocks:
            data += block
            try:
                text_end = 8 + struct.unpack_from("<I", data, 4)[0]
                contigs, size = _contigs(bytes(data[text_end:]))
            except struct.error:
                continue
            first_line = bytes(data[8:text_end]).partition(b"\n")[0]
            if first_line.startswith(b"@HD") and b"SO:queryname" in first_line:
                raise unsorted(path)
            left = len(data) - text_end - size
            return Header(
                contigs, False, offset << 16 | len(block) - left if left else next(blocks, (offset,))[0] << 16
            )
    raise InputError(f"{path} has a damaged header. Copy or make it again.")


@functools.lru_cache(4)
def _contigs(data: bytes) -> tuple[tuple[tuple[str, int], ...], int]:
    contigs, at = [], 4
    for _ in range(struct.unpack_from("<I", data)[0]):
        end = at + 4 + struct.unpack_from("<I", data, at)[0]
        contigs.append((data[at + 4 : end - 1].decode("utf-8", "replace"), struct.unpack_from("<I", data, end)[0]))
        at = end + 4
    return tuple(contigs), at


def _cram_header(path: Path) -> Header:
    try:
        with offline(), pysam.AlignmentFile(str(path.absolute()), "rc", check_sq=False) as file:
            header = Header(tuple(zip(file.references, file.lengths, strict=True)), True)
    except (OSError, ValueError):
        raise InputError(f"{path} is a damaged or truncated CRAM file. Copy or make it again.") from None
    with reading(path), path.open("rb") as raw:
        raw.seek(-38, os.SEEK_END)
        if b"\xe0EOF" not in raw.read():
            raise InputError(f"{path} is truncated: it lacks the end-of-file container. Copy or make it again.")
    return header


@contextmanager
def offline() -> Iterator[None]:
    """Keep htslib from looking for a CRAM file's reference in a cache or on the network."""
    before = {name: os.environ.get(name) for name in ("REF_PATH", "REF_CACHE")}
    os.environ.update(dict.fromkeys(before, os.devnull))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def find_index(path: Path, cram: bool, aside: Path) -> Path:
    """The index beside the file or beside its link's target; or else one built in the folder `aside`."""
    for file in (path, path.resolve()):
        for suffix in (".crai",) if cram else (".bai", ".csi"):
            for index in (Path(f"{file}{suffix}"), file.with_suffix(suffix)):
                if index.is_file():
                    return index
    built = (
        aside.absolute() / f"{zlib.crc32(os.fsencode(path.resolve())):08x}-{stamp(path)}.{'crai' if cram else 'csi'}"
    )
    if not built.exists():
        log.info("%s has no index, so one is built aside.", path)
        with written_aside(built) as partial:
            try:
                with offline():
                    pysam.index(*([] if cram else ["-c"]), "-o", str(partial), str(path.absolute()))
            except SamtoolsError:
                for _ in () if cram else bgzf.blocks(path):
                    pass  # names the damage, if that was the cause
                check_room(partial)
                raise unsorted(path) from None
    return built


def checked_index(path: Path, header: Header, index_path: Path) -> Index:
    """Refuse an index whose first and last offsets are not where the file's placed reads start and end."""
    index = read_index(index_path, len(header.contigs))
    used = index.spans[index.spans[:, 1] > 0]
    first, last = (int(used[:, 0].min()), int(used[:, 1].max())) if len(used) else (0, 0)
    if header.cram:
        fits = _cram_fits(path, index_path)
    else:
        try:
            start = _record_at(path, header.first_record)
            fits = (not first or _record_at(path, first) == start) and (_record_at(path, last) if last else start)[
                1
            ] < 0
        except bgzf.DamagedBlockError:
            fits = False
    if not fits or len(index.spans) != len(header.contigs):
        raise InputError(
            f"{index_path} is not the index of {path}, or that file is damaged. Index it again with samtools index."
        )
    return index


def _record_at(path: Path, offset: int) -> tuple[bytes, int]:
    """The first bytes of the record at a virtual offset, and its contig; -1 at the file's end."""
    data, skip = bytearray(), offset & 0xFFFF
    with closing(bgzf.blocks(path, offset >> 16)) as blocks:
        for _, block in blocks:
            data += block
            if len(data) >= skip + 36:
                return bytes(data[skip : skip + 36]), struct.unpack_from("<i", data, skip + 4)[0]
    return b"", -1 if len(data) == skip and offset >> 16 < path.stat().st_size else 0


def _cram_fits(path: Path, index_path: Path) -> bool:
    """Whether the last indexed slice lies at the end of the file."""
    lines = first_bytes(index_path, -1).splitlines()
    if not lines:
        with offline():
            return int(str(pysam.view("-c", str(path.absolute())))) == 0
    try:
        container, start, size = map(int, lines[-1].split()[3:])
    except ValueError:
        return False
    return 0 < path.stat().st_size - (container + start + size) < 4096  # the container's own header is not counted
