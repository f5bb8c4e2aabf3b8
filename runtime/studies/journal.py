"""The unfinished output of a sweep, from which the same sweep continues after a kill.

Each block's bytes go to the spool, and then a line with their length and checksum goes to the journal. A block counts
only if both agree, so neither file has to reach the disk in any order.
"""

import glob
import json
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

from closedform.runtime.studies.blocks import Tally


class Journal:
    def __init__(self, spool: BinaryIO, lines: BinaryIO) -> None:
        self._spool, self._lines, self.tallies = spool, lines, list[Tally]()
        spool.seek(0)
        lines.seek(0)
        ends = 0, 0
        for line in lines:
            if not (tally := self._confirmed(line)):
                break
            self.tallies.append(tally)
            ends = spool.tell(), ends[1] + len(line)
        for file, end in zip((spool, lines), ends, strict=True):
            file.seek(end)
            file.truncate()

    @property
    def spool(self) -> Path:
        return Path(self._spool.name)

    def _confirmed(self, line: bytes) -> Tally | None:
        checksum, _, text = line.partition(b" ")
        if checksum != b"%d" % zlib.crc32(text):
            return None
        entry = json.loads(text)
        return Tally(**entry["tally"]) if zlib.crc32(self._spool.read(entry["bytes"])) == entry["crc"] else None

    def add(self, data: bytes, tally: Tally) -> None:
        self._spool.write(data)
        self._spool.flush()
        text = json.dumps({"bytes": len(data), "crc": zlib.crc32(data), "tally": asdict(tally)}).encode() + b"\n"
        self._lines.write(b"%d %s" % (zlib.crc32(text), text))
        self._lines.flush()
        self.tallies.append(tally)

    def close(self) -> None:
        self._spool.close()
        self._lines.close()


def _folder(out: Path, identity: str) -> Path:
    return out.with_name(f"{out.name}.{identity[:16]}.partial")


def other_journals(out: Path) -> list[Path]:
    """Those that unfinished sweeps to `out` have left."""
    return sorted(out.parent.glob(f"{glob.escape(out.name)}.{'[0-9a-f]' * 16}.partial"))


@contextmanager
def journal_for(out: Path, identity: str) -> Iterator[Journal]:
    """It is named after all that decides the rows, so a sweep never continues another's. Success removes it."""
    folder = _folder(out, identity)
    folder.mkdir(exist_ok=True)
    with (folder / "rows").open("a+b") as spool, (folder / "journal").open("a+b") as lines:
        journal = Journal(spool, lines)
        try:
            yield journal
        except BaseException:
            if not journal.tallies:
                with suppress(OSError):
                    journal.close()
                shutil.rmtree(folder, ignore_errors=True)
            raise
    shutil.rmtree(folder, ignore_errors=True)


def move_durably(finished: Path, out: Path) -> None:
    with finished.open("rb+") as file:
        os.fsync(file.fileno())
    finished.replace(out)
