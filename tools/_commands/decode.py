"""`ovm decode`: the messages in a capture. They are printed as they are read, so a file may have any size."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path

from gateway import Frame, verify
from gateway._capture import Capture, Packet
from gateway._ground import Permit, address_text, is_topic
from gateway._replay import frame_in
from gateway._sfera import Gist, gist
from gateway._site import suggestion
from gateway._wire import LAST_S, MAGIC, body_text, frame_json, is_signed, type_name
from tools._input.capture import open_capture
from tools._input.keys import read_keys
from tools._show.terminal import note, say


def run(path: Path, train: str | None, keys: Path | None, as_json: bool) -> int:
    permits = None if keys is None else read_keys(keys)
    others: Counter[str] = Counter()
    count = 0
    numbers = set[str]()
    with open_capture(path) as capture:
        messages = _messages(capture, others, train, numbers)
        first = list(islice(messages, 1))
        if as_json:
            print('{"messages": [', end="")
        for count, (packet, found) in enumerate(chain(first, messages), 1):
            if as_json:
                print("," * (count > 1), "\n ", json.dumps(_json(packet, found, permits)), end="")
            else:
                say(_line(packet, found, permits))
        skipped = capture.skipped + others.total()
        if as_json:
            rest = {"skipped": skipped, "malformed": others["malformed"], "warnings": capture.warnings}
            print(f"\n], {json.dumps(rest)[1:]}")
        else:
            broken = f", of which {others['malformed']} are malformed or cut-off EETROP" * bool(others["malformed"])
            note(f"{count} messages, with times in UTC. {skipped} other packets were skipped{broken}.")
    if train is not None and numbers and not count:
        note(f'note: there is no train "{train}" in it{suggestion(train, sorted(numbers))}')
    return 0


def _messages(
    capture: Capture, others: Counter[str], train: str | None, numbers: set[str]
) -> Iterator[tuple[Packet, Frame | Gist]]:
    for packet in capture:
        if not isinstance(packet, Packet):
            continue
        source = packet.udp.source
        if (frame := gist(packet.udp.data, source[0], _clock) if is_topic(source) else frame_in(packet)) is not None:
            numbers.update([frame.train][: len(numbers) < 10_000])
            if train in (None, frame.train):
                yield packet, frame
        else:
            others["malformed" if packet.udp.data.startswith(MAGIC) else "other"] += 1


def _iso(time_s: float) -> str:
    return datetime.fromtimestamp(round(min(max(time_s, 0), LAST_S), 3), UTC).isoformat(timespec="milliseconds")


def _clock(time_s: float) -> str:
    return _iso(time_s)[11:19]


def _line(packet: Packet, found: Frame | Gist, permits: Mapping[int, Permit] | None) -> str:
    remarks = [packet.comment] * bool(packet.comment)
    if isinstance(found, Gist):
        time_s = (packet.time_ns or 0) / 1e9
        kind = found.type
        peer = address_text(packet.udp.source)
        text = found.text
    else:
        time_s = found.time_s
        kind = type_name(found)
        peer = f"unit {found.unit}"
        text = body_text(found, _clock)
        remarks += [] if permits is None else [f"signature {_signature(packet.udp.data, found, permits)}"]
    head = f"{packet.number:>6} {_iso(time_s)[:23].replace('T', ' ')} {kind:<8}"
    return f"{head} {found.train} ({peer}) {text}".rstrip() + f" [{', '.join(remarks)}]" * bool(remarks)


def _signature(data: bytes, frame: Frame, permits: Mapping[int, Permit] | None) -> str:
    if not is_signed(data):
        return "none"
    if permits is None or frame.unit not in permits:
        return "unchecked"
    return "good" if verify(data, permits[frame.unit].key or b"") else "bad"


def _json(packet: Packet, found: Frame | Gist, permits: Mapping[int, Permit] | None) -> dict[str, object]:
    if isinstance(found, Gist):
        fields = {"time": _iso((packet.time_ns or 0) / 1e9), **found.json(packet.udp.source[0])}
        fields["xml"] = packet.udp.data.decode(errors="replace")
    else:
        fields = frame_json(found, _iso) | {"signature": _signature(packet.udp.data, found, permits)}
    return fields | {
        "packet": packet.number,
        "captured": None if packet.time_ns is None else _iso(packet.time_ns / 1e9),
        "source": address_text(packet.udp.source),
        "destination": address_text(packet.udp.destination),
        "comment": packet.comment,
    }
