"""A guess at the encoding of text that is not UTF-8, for messages only."""

import re

from infosift.sources.names import folded

_CANDIDATES = ("cp932", "gb18030", "cp1251", "big5", "euc_jp", "euc_kr", "koi8_r")
_KANA = re.compile("[\u3041-\u30ff]")


def encoding_with(raw: bytes, word: str) -> str | None:
    """The one under which `raw` holds this word."""
    return next((e for e in _CANDIDATES if folded(word) in folded(raw.decode(e, "replace"))), None)


def likely_encoding(raw: bytes) -> str | None:
    """None for Western text, whose accented letters stand alone among plain ones."""
    raw = raw[: 1 << 16]
    runs = re.findall(rb"[\x80-\xff]+", raw)
    high = b"".join(runs)
    # Shift JIS has its kana under the lead bytes 82 and 83, and plain letters as second bytes.
    if (
        sum(map(high.count, (b"\x82", b"\x83"))) > len(high) / 10
        and len(_KANA.findall(raw.decode("cp932", "ignore"))) > 1
    ):
        return "cp932"
    if len(high) < 2.5 * len(runs) or not runs:
        return None
    if (
        sum(byte >= 0xC0 for byte in high) > 0.95 * len(high)
        and sum(byte >= 0xE0 for byte in high) > len(high) / 2
    ):
        return "cp1251"
    if sum(byte < 0xA0 for byte in high) > len(high) / 4:
        return "cp932"
    return (
        "euc_jp"
        if len(_KANA.findall(raw.decode("euc_jp", "ignore"))) > len(high) / 10
        else "gb18030"
    )
