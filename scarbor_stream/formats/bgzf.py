"""BGZF, the blocked gzip of BAM and bgzip (section 4.1 of the SAM spec)."""

import os
import struct
from collections.abc import Generator
from pathlib import Path

import deflate

from scarbor_stream.errors import InputError
from scarbor_stream.formats.files import reading

END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
MAX_BLOCK = 1 << 16
_MAGIC = END[:4]


def is_bgzf(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        head = file.read(16)
    return head[:4] == _MAGIC and head[12:14] == b"BC"


def ends_whole(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        file.seek(max(os.fstat(file.fileno()).st_size - len(END), 0))
        return file.read() == END


def blocks(path: Path, offset: int = 0) -> Generator[tuple[int, bytearray], None, None]:
    """Each block from `offset` on, with its own offset, inflated and checked against its CRC."""
    with reading(path), path.open("rb", buffering=0) as file:
        descriptor, data, at = file.fileno(), memoryview(b""), 0
        while True:
            size = 18 if len(data) - at < 18 else struct.unpack_from("<H", data, at + 16)[0] + 1
            if len(data) - at < size:
                data, at = memoryview(os.pread(descriptor, 2 * MAX_BLOCK if data else MAX_BLOCK, offset)), 0
                if not data:
                    return
                size = struct.unpack_from("<H", data, 16)[0] + 1 if len(data) >= 18 else MAX_BLOCK
            block = data[at : at + size]
            try:
                if len(block) < max(size, len(END)) or block[:4] != _MAGIC:
                    raise ValueError
                length = int.from_bytes(block[-4:], "little")
                if length > MAX_BLOCK:
                    raise ValueError
                inflated = deflate.gzip_decompress(block, length) if length else bytearray()
            except (ValueError, deflate.DeflateError):
                raise DamagedBlockError(
                    f"{path} is damaged or truncated at byte {offset:,}. Copy or make it again."
                ) from None
            yield offset, inflated
            offset, at = offset + size, at + size


class DamagedBlockError(InputError):
    """What lies at an offset is not a whole block."""
