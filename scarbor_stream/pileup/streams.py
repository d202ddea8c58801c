"""Candidate sites from inputs that are read once from start to end: a pileup, or a VCF with allele depths."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scarbor_stream.arrays import Array, Ints
from scarbor_stream.errors import InputError
from scarbor_stream.formats.known import SITE, check_contigs
from scarbor_stream.formats.mpileup import PileupText
from scarbor_stream.formats.plan import Plan
from scarbor_stream.formats.reference import Reference
from scarbor_stream.formats.regions import contig_mismatch, spelled_otherwise
from scarbor_stream.formats.variants import VariantFile, substitutions
from scarbor_stream.genome import BASES, NO_BASE, POSITION_BITS, POSITION_MASK, key, split
from scarbor_stream.model.bins import BINS, to_bins
from scarbor_stream.pileup._mpileup import BadLine, PileupParser
from scarbor_stream.pileup._tally import Tally
from scarbor_stream.pileup.candidates import MAX_READS, WindowCounts, count_depths, known_flags
from scarbor_stream.progress import Advance
from scarbor_stream.sites import ASSUMED_QUALITY, Known, SiteBlock, Totals, block_sites


class StreamContigs:
    """Numbers a stream's contigs as they appear, and hands out the known sites up to each point of it."""

    def __init__(self, plan: Plan, source: Path, reference: Reference | None) -> None:
        self.plan, self.source, self.reference = plan, source, reference
        self.lengths: dict[str, int] = {}
        self._planned = {name: number for number, name in enumerate(plan.contigs)}
        self._given = 0
        # With no reference to check them against, the other inputs' contigs are checked against the stream's.
        names, vcfs = list(plan.contigs), " or ".join(filter(None, (plan.options["germline"], plan.options["sites"])))
        regions = [names[number] for number in np.unique(plan.intervals >> POSITION_BITS)]
        self._named = {} if reference else {"--regions": regions, vcfs: list(plan.known.contigs)}

    def enter(self, name: str) -> tuple[int, Ints]:
        """The contig's first key, and the (start, end) positions that are wanted on it."""
        if name in self.lengths:
            raise InputError(f"{self.source} is not sorted: {name} appears, ends and appears again. Sort it first.")
        if self.reference and name not in self.reference.contigs:
            raise InputError(contig_mismatch(name, str(self.source), self.reference.contigs, str(self.reference.given)))
        for source, names in self._named.items() if not self.lengths else ():
            if spelled_otherwise(name, names):
                raise InputError(contig_mismatch(name, str(self.source), names, source))
        self.lengths[name] = self.plan.contigs.get(name, 0)
        return key(len(self.lengths) - 1, 0), self.wanted(name)

    def wanted(self, name: str) -> Ints:
        if not self.plan.options["regions"]:
            return np.array([[0, POSITION_MASK]])
        contigs, positions = split(self.plan.intervals)
        wanted: Ints = positions[contigs[:, 0] == self._planned.get(name, -1)]
        return wanted

    def known_until(self, end: int) -> Array:
        names, parts = list(self.lengths), [np.zeros(0, SITE)]
        for number in range(self._given >> POSITION_BITS, min((end >> POSITION_BITS) + 1, len(names))):
            low, high = max(self._given, key(number, 0)), min(end, key(number, POSITION_MASK))
            sites = self.plan.known.within(names[number], low, high)
            inside = np.searchsorted(self.wanted(names[number]).ravel(), sites["key"] & POSITION_MASK, "right") % 2
            parts.append(sites[inside == 1])
        self._given = max(end, self._given)
        return np.concatenate(parts)

    def finish(self) -> int:
        """Check the names against those of the other files, add contigs with forced sites, and return the last key."""
        for source, names in self._named.items():
            check_contigs(dict.fromkeys(names, 0), source, self.lengths, str(self.source))
        for name in self.plan.known.contigs if self.plan.options["sites"] else ():
            self.lengths.setdefault(name, self.plan.contigs.get(name, 0))
        return key(len(self.lengths), 0)


def pileup_blocks(
    text: PileupText, contigs: StreamContigs, tally: Tally, totals: Totals, advance: Advance
) -> Iterator[SiteBlock]:
    options = contigs.plan.options
    parser = PileupParser(
        tally,
        text.with_mapping_quality,
        options["min_mapping_quality"],
        lambda name: contigs.enter(name.decode("utf-8", "replace")),
    )
    lines = 0

    def flush(end: int, last: bool = False) -> Iterator[SiteBlock]:
        nonlocal lines
        lines += parser.slots
        # Reads do run into stretches of N, but not for this long.
        if parser.without_reference == lines >= (1 if last else 5000):
            raise InputError(
                f"{text.name} was made without a reference: its third column is always N. "
                "Make it again with samtools mpileup -f REFERENCE, with contigs named as in the BAM files."
            )
        counts = WindowCounts(tally, parser.keys, totals)
        yield from counts.candidates(contigs.known_until(end), options["min_alt_reads"], options["min_evidence"])
        parser.start()

    try:
        for chunk in text.chunks(advance):
            at = parser.feed(chunk, 0)
            while parser.full:
                yield from flush(int(parser.keys.max()) + 1)
                at = parser.feed(chunk, at)
    except BadLine as error:
        raise InputError(f"{text.name}, line {parser.lines:,}: {error}. Make it again with samtools mpileup.") from None
    yield from flush(contigs.finish(), last=True)
    totals.count("bases", {"low_mapping_quality": parser.low_mapping_quality})


def counts_blocks(path: Path, contigs: StreamContigs, totals: Totals, advance: Advance) -> Iterator[SiteBlock]:
    """Every SNV with enough reads is a candidate. Of several at one position, the one with the most is kept."""
    samples = len(contigs.plan.samples)
    rows: list[tuple[int, int, int, Ints]] = []
    counts = dict.fromkeys(("not_snv", "no_allele_depths", "second_allele"), 0)
    name, last, first_key = None, -1, 0
    wanted: Ints = np.zeros(0, np.int64)
    with VariantFile(path) as vcf:
        for record in vcf:
            contig = record.CHROM
            if contig != name:
                first_key, intervals = contigs.enter(contig)
                name, last, wanted = contig, -1, intervals.ravel()
            if record.start < last:
                raise InputError(f"{path} is not sorted: {name}:{record.POS} follows {last + 1}. Use bcftools sort.")
            last = record.start
            if len(rows) >= block_sites(samples) and max(row[0] for row in rows) < first_key + last:
                yield _counts_block(rows, contigs.known_until(first_key + last), contigs.plan, totals)
                rows = []
            advance(1)
            if last < 0 or not wanted.searchsorted(last, "right") % 2:
                continue
            found = list(substitutions(record))
            depths = _allele_depths(record, path) if found else None
            if depths is None:
                counts["no_allele_depths" if found else "not_snv"] += 1
                continue
            number, position, ref, alt = max(found, key=lambda snv: depths[:, snv[0]].sum())
            counts["second_allele"] += len(found) - 1
            others = depths[:, [snv[0] for snv in found if snv[0] != number]].sum(axis=1)
            reads = np.array([depths[:, 0], depths[:, number], others])
            rows.append((first_key + position, BASES.index(ref), BASES.index(alt), reads))
    yield _counts_block(rows, contigs.known_until(contigs.finish()), contigs.plan, totals)
    totals.count("records", counts)
    if counts["no_allele_depths"] and not totals.bases.any():
        raise InputError(f"{path} has no allele depths (FORMAT/AD). Make it with bcftools mpileup -a AD, for one.")


def _allele_depths(record: Any, path: Path) -> Ints | None:
    """(samples, alleles), with 0 for what is missing."""
    if "AD" not in record.FORMAT:
        return None
    place = f"{path}, at {record.CHROM}:{record.POS}"
    depths: Array | None = record.format("AD")
    try:
        if depths is not None and depths.dtype.kind in "SU":  # the header does not declare it as a number
            texts = [[int(n) if n != "." else 0 for n in text.split(",")] for text in depths.astype(str).tolist()]
            depths = np.array([row + [0] * (max(map(len, texts)) - len(row)) for row in texts])
    except ValueError:
        raise InputError(f"{place}: AD is not a list of whole numbers. Mend that record.") from None
    if depths is None or not (depths := np.fmax(depths, 0)).any():
        return None
    if depths.shape[1] == 1 and "RD" in record.FORMAT:  # VarScan keeps the reference's reads apart
        depths = np.column_stack([np.fmax(record.format("RD"), 0), depths])
    if depths.shape[1] != len(record.ALT) + 1 or depths.max() > MAX_READS:
        raise InputError(f"{place}: AD must have one count for REF and one for each ALT, up to {MAX_READS:,}. Mend it.")
    return depths.astype(np.int32)


def _counts_block(rows: list[tuple[int, int, int, Ints]], known: Array, plan: Plan, totals: Totals) -> SiteBlock:
    listed, samples = len({row[0] for row in rows}), len(plan.samples)
    totals.count("records", {"second_allele": len(rows) - listed})
    for site in known[known["known"] & Known.FORCED > 0]:
        alt = site["alt"] if site["alt"] != NO_BASE else (site["ref"] ^ 2) & 3
        rows.append((int(site["key"]), site["ref"], alt, np.zeros((3, samples), np.int32)))
    rows.reverse()  # the last of the best stands, and a forced site without reads must not
    best = {row[0]: row for row in sorted(rows, key=lambda row: int(row[3][1].sum()))}
    block = SiteBlock.blank(len(best), samples)
    for i, (_, (place, ref, alt, reads)) in enumerate(sorted(best.items())):
        block.keys[i], block.alleles[i] = place, (ref, alt, NO_BASE, NO_BASE)
        block.ref_reads[i], block.alt_reads[i], block.other_reads[i] = reads
    block.ref_quality[:] = block.alt_quality[:] = ASSUMED_QUALITY
    block.known[:] = known_flags(block.keys, block.alleles[:, 1], known)
    totals.bases += (block.depth + block.other_reads).sum(axis=0)
    count_depths(block, totals.depths)
    kept = (block.alt_reads.sum(axis=1) >= plan.options["min_alt_reads"]) | (block.known & int(Known.FORCED) > 0)
    block, rest = block.take(kept), block.take(~kept)
    count_depths(block, totals.candidate_depths)
    bins = to_bins(rest.depth + rest.other_reads, rest.alt_reads, rest.alt_quality, rest.keys[:, None])
    totals.add_background(*np.unique((bins + BINS * np.arange(samples))[rest.alt_reads > 0], return_counts=True))
    totals.count("sites", {"covered": listed, "few_alt_reads": len(rest), "candidates": len(block)})
    return block
