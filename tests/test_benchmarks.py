"""The benchmarks' verdicts can fail. Nothing here is timed."""

import pytest

from benchmarks import __main__ as command
from benchmarks import harness, peers


@pytest.fixture(autouse=True)
def missed(monkeypatch):
    monkeypatch.setattr(harness, "missed", [])
    return harness.missed


def test_a_miss_fails_the_command(monkeypatch):
    monkeypatch.setattr("sys.argv", ["benchmarks", "counting"])
    monkeypatch.setitem(command.BENCHMARKS, "counting", lambda _: harness.report("a", "", "", True))
    command.main()
    monkeypatch.setitem(
        command.BENCHMARKS, "counting", lambda _: harness.report("b", "", "", False)
    )
    with pytest.raises(SystemExit, match="Missed:\nb"):
        command.main()


@pytest.mark.parametrize(("picks", "expected"), [([4, 2], []), ([4, 3], ["w"]), ([], ["w"])])
@pytest.mark.parametrize("peer", ["fast-mRMR", "FEAST"])
def test_a_peer_with_other_picks_is_a_miss(missed, peer, picks, expected):
    peers.judge("w", peer, 1.0, [4, 2, 7], 100.0, picks)
    assert missed == expected


def test_the_quick_set_has_the_demo():
    assert "demo" in command.QUICK
