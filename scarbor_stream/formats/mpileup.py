"""The text of samtools mpileup, streamed from a file or standard input, plain or gzipped."""

import gzip
import io
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import IO, cast

from scarbor_stream.errors import InputError
from scarbor_stream.formats.files import reading
from scarbor_stream.progress import Advance

MAX_LINE = 128 << 20
_CHUNK = 1 << 20


class PileupText:
    """Opening it reads the first lines, to learn the number of samples and whether -s was used."""

    def __init__(self, path: Path) -> None:
        self.piped = str(path) == "-"
        self.name = Path("standard input") if self.piped else path
        with reading(self.name):
            self._file = cast(io.BufferedReader, sys.stdin.buffer if self.piped else path.open("rb"))
            self.size = path.stat().st_size if not self.piped and path.is_file() else None
            zipped = self._file.peek(1)[:1] == b"\x1f"
            self._stream = cast(IO[bytes], gzip.GzipFile(fileobj=self._file)) if zipped else self._file
        try:
            self._head = self._next().removeprefix(b"\xef\xbb\xbf")
            self.samples, self.with_mapping_quality = self._layout()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if not self.piped:
            self._file.close()

    def _next(self) -> bytes:
        """Whole lines, about a megabyte of them."""
        with reading(self.name):
            text = self._stream.read(_CHUNK)
            rest = self._stream.readline(MAX_LINE)
        if len(rest) == MAX_LINE:
            raise InputError(f"{self.name} has a line of over {MAX_LINE >> 20} MiB. Give the BAM files instead.")
        text += rest
        return text + b"\n" if text and not text.endswith(b"\n") else text

    def _layout(self) -> tuple[int, bool]:
        lines = [line.split(b"\t") for line in self._head.replace(b"\r", b"").split(b"\n", 500)[:500] if line]
        if not lines:
            raise InputError(f"{self.name} is empty. Check that samtools mpileup ran, and that its region has reads.")
        if self._head.startswith((b"BAM\1", b"CRAM", b"##fileformat")):
            right = "--counts" if self._head.startswith(b"#") else "--samples, or as an argument"
            raise InputError(f"{self.name} is not a pileup. Give it with {right}.")
        for sample in (lines, lines[:1]):
            for step in (3, 4):
                if all(_fits(fields, step) for fields in sample):
                    return len(lines[0][3::step]), step == 4
        raise InputError(
            f"{self.name}, line 1: this is not the tab-separated output of samtools mpileup, or it has extra columns. "
            "Make it with samtools mpileup -f REFERENCE, with no output option but -s."
        )

    def chunks(self, advance: Advance) -> Iterator[bytes]:
        text, self._head, done = self._head, b"", 0
        while text:
            yield text
            now = self._file.tell() if self.size else done + len(text)
            advance(now - done)
            text, done = self._next(), now


def open_pileup(path: Path | None) -> AbstractContextManager[PileupText | None]:
    return closing(PileupText(path)) if path else nullcontext()


def _fits(fields: list[bytes], step: int) -> bool:
    """Editors strip the empty fields of an uncovered last sample, so a line may end with its depth of 0."""
    depths = fields[3::step]
    if not depths or not fields[1].isdigit() or not all(depth.isdigit() for depth in depths):
        return False
    whole = (len(fields) - 3) % step == 0 or (depths[-1] == b"0" and fields[-1] in (b"0", b""))
    return whole and (step == 3 or all(len(a) == len(b) for a, b in zip(fields[5::4], fields[6::4], strict=False)))
