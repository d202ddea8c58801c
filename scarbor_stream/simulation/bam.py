"""Simulated reads as an indexed BAM file. Records are laid out with numpy (SAM specification, 4.2)."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pysam
from pysam.utils import SamtoolsError

from scarbor_stream.arrays import Array, Ints
from scarbor_stream.errors import ScarborError
from scarbor_stream.simulation.sequencing import READ_LENGTH, Reads

_NAME_DIGITS = 13  # four for the chromosome, nine for the fragment
_FIXED = np.dtype(
    [
        ("block_size", "<u4"),
        ("contig", "<i4"),
        ("start", "<i4"),
        ("name_length", "u1"),
        ("mapping_quality", "u1"),
        ("bin", "<u2"),
        ("cigar_length", "<u2"),
        ("flag", "<u2"),
        ("length", "<u4"),
        ("mate_contig", "<i4"),
        ("mate_start", "<i4"),
        ("template_length", "<i4"),
        ("name", "u1", _NAME_DIGITS + 1),
        ("cigar", "<u4"),
    ]
)


def write_bam(
    path: Path,
    sample: str,
    contigs: Mapping[str, int],
    batches: Iterable[tuple[int, Reads]],
    barcodes: Sequence[str] | None = None,
) -> None:
    """Write sorted batches, each with its contig's number. Barcodes, all of one length, become CB tags."""
    group = f"RGZ{sample}\0"
    texts = [f"{group}CBZ{barcode}\0" for barcode in barcodes] if barcodes else [group]
    tags = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), -1)
    try:
        with pysam.BGZFile(str(path.absolute()), "wb1", None) as file:  # type: ignore[arg-type]  # fastest level
            file.write(_header(sample, contigs))
            for contig, reads in batches:
                file.write(_records(contig, reads, tags[reads.cell]))
        pysam.index(str(path.absolute()))
    except (OSError, SamtoolsError) as error:
        raise ScarborError(f"{path} could not be written ({error}). Check that the disk has room.") from None


def _header(sample: str, contigs: Mapping[str, int]) -> bytes:
    lines = [f"@SQ\tSN:{name}\tLN:{length}\n" for name, length in contigs.items()]
    text = "".join(["@HD\tVN:1.6\tSO:coordinate\n", *lines, f"@RG\tID:{sample}\tSM:{sample}\n"]).encode()
    parts = [b"BAM\1", struct.pack("<I", len(text)), text, struct.pack("<I", len(contigs))]
    for name, length in contigs.items():
        parts += [struct.pack("<I", len(name) + 1), name.encode(), b"\0", struct.pack("<I", length)]
    return b"".join(parts)


def _records(contig: int, reads: Reads, tags: Array) -> bytes:
    """Each record is a row as wide as a full read needs; a mask then drops what shorter reads don't use."""
    n, length = len(reads.start), reads.length
    packed_length = (length + 1) // 2
    fixed = np.zeros(n, _FIXED)
    fixed["block_size"] = _FIXED.itemsize - 4 + packed_length + length + tags.shape[1]
    fixed["contig"] = fixed["mate_contig"] = contig
    fixed["start"], fixed["mate_start"], fixed["length"] = reads.start, reads.mate_start, length
    fixed["name_length"], fixed["mapping_quality"], fixed["cigar_length"] = _NAME_DIGITS + 1, 60, 1
    fixed["bin"] = _bins(reads.start, reads.start + length - 1)
    fixed["flag"] = 0x3 + np.where(reads.reverse, 0x10, 0x20) + np.where(reads.first, 0x40, 0x80)
    fixed["template_length"] = np.where(reads.reverse, -reads.fragment_length, reads.fragment_length)
    number = contig * 10**9 + reads.fragment
    fixed["name"][:, :-1] = number[:, None] // 10 ** np.arange(_NAME_DIGITS)[::-1] % 10 + ord("0")
    fixed["cigar"] = length << 4

    within = np.arange(READ_LENGTH) < length[:, None]
    codes = (np.uint8(1) << reads.bases) * within
    packed = codes[:, ::2] << 4 | codes[:, 1::2]
    rows = np.hstack([fixed.view(np.uint8).reshape(n, -1), packed, reads.qualities, tags])
    used = np.hstack([np.ones((n, _FIXED.itemsize), bool), within[:, ::2], within, np.ones(tags.shape, bool)])
    return bytes(rows[used].data)


def _bins(first: Ints, last: Ints) -> Ints:
    """The smallest bin of the index that holds each read."""
    bins = np.zeros_like(first)
    for level in range(1, 6):
        shift = 29 - 3 * level
        bins = np.where(first >> shift == last >> shift, (8**level - 1) // 7 + (first >> shift), bins)
    return bins
