"""The drift of `ovm replay --to`, on a clock on which every wait runs over."""

import socket
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.gateway.bench import T, report
from tools._commands import replay_live


def test_lateness_is_reported_and_does_not_add_up_over_an_hour(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(replay_live, "time", SimpleNamespace(monotonic=lambda: clock.now_s))

    def listen(wait_s):
        clock.now_s += wait_s + 0.002 if wait_s else 0

    with socket.socket(type=socket.SOCK_DGRAM) as gateway:
        gateway.bind(("127.0.0.1", 0))
        with closing(replay_live._Player(gateway.getsockname(), 1)) as player:
            monkeypatch.setattr(player, "listen", listen)
            assert player.drift() is None
            for at_s in range(0, 3601, 5):
                if at_s == 1800:
                    # The machine stalls for a second longer than the gap between two reports.
                    clock.now_s += 6
                player.play(T + at_s, 42, report(at_s=at_s))
            drift = player.drift()
    assert (drift.median_s, drift.p99_s, drift.worst_s, drift.end_s) == pytest.approx((0.002, 0.002, 1.002, 0.002))
    assert "1002.0 ms at worst and 2.0 ms at the end" in str(drift)
