"""Which encoding a text file was saved in."""

import codecs
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from closedform.runtime.errors import ModelError, warn

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp866", "koi8_r"),
)
# Western text has its accents one or two at a time, and none of these signs next to a letter.
_NOT_WESTERN = re.compile(r"[À-ÖØ-öø-ÿ]{3}|[^\x00-\x7f]{5}|[^\W\d][¹¼½¾¿¥£¤¦¨¯¸‚„†‡ˆ‰‹ƒ˜][^\W\d]|[a-z][ŠŽŸ]")
_SAVE_AGAIN = "Save the file as UTF-8."


def encoding_of(path: Path, blocks: Iterable[bytes], expected: Collection[str] = ()) -> str:
    """The encoding of the file whose bytes are `blocks`. `expected` words can tell one code page from another."""
    decoder, lines, has_utf8 = codecs.getincrementaldecoder("utf-8")(), 1, False
    marked = False
    for index, block in enumerate(blocks):
        if index == 0:
            stated = next((name for mark, name in _MARKS.items() if block.startswith(mark)), None) or _unmarked(block)
            if stated and stated != "utf-8-sig":
                return stated
            marked = stated is not None
        if b"\0" in block:
            raise ModelError(str(path), "this is not a text file", "Give a text file, or a table as .xlsx.")
        try:
            has_utf8 |= not decoder.decode(block).isascii()
        except UnicodeDecodeError as error:
            place = f"{path}, line {lines + error.object.count(10, 0, error.start)}"
            if marked or has_utf8 or _mostly_utf8(block):
                raise ModelError(place, "the text is UTF-8 elsewhere, and not UTF-8 here", _SAVE_AGAIN) from None
            return _code_page(place, block, expected)
        lines += block.count(10)
    if unfinished := decoder.getstate()[0]:
        return _code_page(f"{path}, line {lines}", unfinished, expected)
    return "utf-8-sig"


def undecodable(path: Path, encoding: str) -> ModelError:
    return ModelError(str(path), f"the text begins as {encoding.removesuffix('-sig')}, but is not so", _SAVE_AGAIN)


def _unmarked(head: bytes) -> str | None:
    """In UTF-16, every other byte of digits and Latin letters is zero."""
    even, odd = head[0:4096:2], head[1:4096:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10 else None


def _mostly_utf8(block: bytes) -> bool:
    """A code page would turn the valid part into other letters."""
    text = block.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= broken


def _code_page(place: str, block: bytes, expected: Collection[str]) -> str:
    """Nothing in a file names its code page, so the choice is shown to the user."""
    telling = b"\n".join([line for line in block.splitlines() if not line.isascii()][:200])[:20_000]
    readings = {}
    for page in _CODE_PAGES:
        try:
            readings[page] = codecs.getincrementaldecoder(page)().decode(telling)
        except UnicodeDecodeError:
            continue
    words = [word for word in expected if not word.isascii()]
    chosen = next((page for page, text in readings.items() if any(word in text for word in words)), None)
    if chosen:
        return chosen
    if _WESTERN in readings and not _NOT_WESTERN.search(readings[_WESTERN]):
        chosen = _WESTERN
    else:
        from charset_normalizer import from_bytes

        best = from_bytes(telling, cp_isolation=list(readings), threshold=0.5).best()
        chosen = best.encoding if best else _WESTERN
    if chosen not in readings:
        raise ModelError(place, "the text is not UTF-8, and its code page cannot be told", _SAVE_AGAIN)
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", readings[chosen])
    shown = f", which gives {word[0]!r}" if word else ""
    warn(place, f"the text is not UTF-8, and is read as {chosen}{shown}", "If that is wrong, save the file as UTF-8.")
    return chosen
