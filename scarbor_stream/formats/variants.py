"""Open a VCF or BCF by its content, and turn its faults into our errors."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scarbor_stream.errors import InputError
from scarbor_stream.formats.bgzf import ends_whole, is_bgzf
from scarbor_stream.formats.files import first_bytes

log = logging.getLogger(__name__)


def is_vcf(path: Path) -> bool:
    return first_bytes(path, 16).startswith((b"##fileformat=VCF", b"BCF\2"))


class VariantFile:
    """Iterates over cyvcf2's records. Use it in a `with` block."""

    def __init__(self, path: Path, *, genotypes: bool = True) -> None:
        import cyvcf2

        self.path = path
        if path.exists() and not path.is_file() and not path.is_dir():
            raise InputError(f"{path} is a pipe, but a VCF is read more than once. Save it to a file first.")
        if not is_vcf(path):
            raise InputError(f"{path} is not a VCF: it does not start with ##fileformat=VCF. Check the file.")
        if is_bgzf(path) and not ends_whole(path):
            raise InputError(f"{path} is truncated: it lacks the end-of-file block. Copy or make it again.")
        cyvcf2.cyvcf2.set_htslib_log_level(0)
        try:
            self.reader = cyvcf2.VCF(str(path.absolute()), samples=None if genotypes else [])
        except Exception:  # cyvcf2 raises this base class
            raise InputError(
                f"{path}: the VCF header cannot be read. Check that it ends with a tab-separated #CHROM line, "
                "and that no sample is named twice."
            ) from None
        self.samples: list[str] = list(self.reader.samples)
        # The header's contigs, with length 0 where it gives none.
        self.contigs: dict[str, int] = {}
        for line in self.reader.header_iter():
            if line.type == "CONTIG":
                found = line.info(extra=True)
                length = str(found.get(b"length", b"").decode() or found.get("length", ""))
                self.contigs[found["ID"]] = int(length) if length.isdigit() else 0

    def __enter__(self) -> "VariantFile":
        return self

    def __exit__(self, *exception: object) -> None:
        self.reader.close()

    def __iter__(self) -> Iterator[Any]:
        count, last = 0, None
        while True:
            try:
                record = next(self.reader, None)
            except Exception:
                after = f", after {last.CHROM}:{last.POS}," if last else ""
                raise InputError(
                    f"{self.path}: record {count + 1}{after} is damaged or cut short. Check it with bcftools view."
                ) from None
            if record is None:
                return
            count, last = count + 1, record
            yield record


def substitutions(record: Any) -> Iterator[tuple[int, int, str, str]]:
    """The SNVs among a record's alleles: the allele's number, its 0-based position, and both bases.

    Beside an indel, an SNV is written with the indel's padding, such as ATT>GTT.
    """
    ref = record.REF.upper()
    for number, alt in enumerate(record.ALT, 1):
        if len(alt) == len(ref):
            changed = [(i, a, b) for i, (a, b) in enumerate(zip(ref, alt.upper(), strict=True)) if a != b]
            if len(changed) == 1 and changed[0][1] in "ACGT" and changed[0][2] in "ACGT":
                yield number, record.start + changed[0][0], changed[0][1], changed[0][2]
