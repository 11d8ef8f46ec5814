"""The scripted checks, in order. Each returns what it saw, or raises."""

import hmac
from collections.abc import Callable
from dataclasses import replace

from gateway._conform.examiner import Examiner, FailedError, Moves, SkippedError
from gateway._wire import TAG_BYTES, Point, Refusal, RefusalCode, Targets, Unknown, encode

EARLY_S = 5.0
LATE_S = 20.0
_ROLLING_MPS = 10.0
_APPROACH_S = 60.0
_HELD_S = 30.0


def _acknowledgement(ground: Examiner) -> Moves[str]:
    # Plan numbers have no order, so the second is the lower one.
    for body in (ground.plan(number=4_000_000_000), ground.plan()):
        if not (yield from ground.takes(body.plan, ground.bytes_of(body))):
            raise FailedError(f"plan {body.plan} was sent, and the unit's reports name plan {ground.report.plan}")
    return "each new plan is named in the following reports, whatever its number"


def _loss(ground: Examiner) -> Moves[str]:
    held = yield from ground.established()
    if (yield from ground.watch(20)) != {held.plan}:
        raise FailedError("the unit dropped a valid plan when it heard nothing for 20 s")
    ground.sequence += 50
    body = ground.plan()
    if not (yield from ground.takes(body.plan, ground.bytes_of(body))):
        raise FailedError("the unit did not take a plan after a gap in the sequence numbers")
    return "it keeps its plan through 20 s of silence, and takes the next after a gap in the sequence"


def _stale(ground: Examiner) -> Moves[str]:
    older = ground.framed(ground.plan(number=4_000_000_001))
    yield from ground.wait()
    held = yield from ground.established()
    late = encode(replace(older, sequence=ground.sequence + 1), ground.key)
    ground.sequence += 1
    yield from ground.ignores("an older plan that arrived late", held.plan, late)
    return "a plan with an earlier frame time does not replace the one in use"


def _expiry(ground: Examiner) -> Moves[str]:
    body = yield from ground.established(ground.plan(valid_s=20))
    renewed = replace(body, valid_until_s=body.valid_until_s + 15)
    yield from ground.watch(body.valid_until_s + 1 - ground.now_s, ground.bytes_of(renewed))
    if ground.report.plan != body.plan and ground.now_s < renewed.valid_until_s:
        raise FailedError("the unit dropped a plan that had been sent again with a later valid-until time")
    yield from ground.watch(renewed.valid_until_s + 2 - ground.now_s)
    if ground.report.plan:
        raise FailedError(
            f"the unit names plan {ground.report.plan} {ground.now_s - renewed.valid_until_s:.0f} s after it expired"
        )
    return "a repeated plan lasts longer, and an expired one is dropped"


def _addressing(ground: Examiner) -> Moves[str]:
    held = yield from ground.established()
    other = replace(ground.framed(ground.plan()), unit=ground.frame.unit ^ 1)
    yield from ground.ignores("a plan for another unit", held.plan, encode(other, ground.key))
    other = replace(ground.framed(ground.plan()), train="y" if ground.frame.train == "x" else "x")
    yield from ground.ignores("a plan for another train", held.plan, encode(other, ground.key))
    return "plans for another unit or train are ignored"


def _forgery(ground: Examiner) -> Moves[str]:
    if ground.key is None:
        raise SkippedError("needs --keys")
    held = yield from ground.established()
    yield from ground.ignores(
        "a plan with a wrong signature", held.plan, encode(ground.framed(ground.plan()), ground.key[::-1] + b"x")
    )
    yield from ground.ignores("an unsigned plan", held.plan, encode(ground.framed(ground.plan())))
    return "plans with a wrong signature or none are ignored"


def _altered(ground: Examiner, change: Callable[[bytes], bytes]) -> tuple[int, bytes]:
    """A new plan whose bytes are changed, and signed after that."""
    data = ground.bytes_of(body := ground.plan())
    if ground.key is None:
        return body.plan, change(data)
    data = change(data[:-TAG_BYTES])
    return body.plan, data + hmac.digest(ground.key, data, "sha256")[:TAG_BYTES]


def _unknown(ground: Examiner) -> Moves[str]:
    held = yield from ground.established()
    disguised = _altered(ground, lambda data: data[:5] + b"\x63" + data[6:])[1]
    yield from ground.ignores("a message of an unknown type", held.plan, disguised, ground.bytes_of(Unknown(type=200)))
    if not (yield from ground.takes(*_altered(ground, lambda data: data[:6] + bytes([data[6] | 0x80]) + data[7:]))):
        raise FailedError("the unit did not take a plan with an unused flag bit set")
    return "unknown types and unused flag bits are ignored"


def _malformed(ground: Examiner) -> Moves[str]:
    held = yield from ground.established()
    short, long = (_altered(ground, change)[1] for change in (lambda data: data[:-1], lambda data: data + b"\0"))
    yield from ground.ignores("a plan of the wrong length", held.plan, short, long, b"EETP", b"\xff" * 1200)
    return "datagrams that are too short, too long or no EETROP are ignored"


def _refusal(ground: Examiner) -> Moves[str]:
    before_s = ground.now_s
    refusal = Refusal(code=RefusalCode.CLOCK, refused_sequence=ground.frame.sequence ^ (1 << 30))
    yield from ground.watch(3, encode(replace(ground.framed(refusal), time_s=before_s + 3600), ground.key))
    if ground.now_s > before_s + 1800:
        raise FailedError("the unit set its clock by a Refusal of a sequence that it had not sent")
    return "a Refusal of a sequence that it has not sent is ignored"


def _targets(ground: Examiner) -> Moves[str]:
    if ground.report.wants_advice or ground.run_m is None:
        raise SkippedError("it needs a unit that takes Targets, with run locations or on a train of INPUT")
    for _ in range(12):
        speed_mps = ground.report.speed_mps
        run_m = ground.run_m or 0.0
        if speed_mps >= _ROLLING_MPS and ground.stop_m - run_m > 2 * speed_mps * _APPROACH_S:
            break
        if ground.report.speed_mps == 0 and (yield from ground.watch(15)) and ground.report.speed_mps == 0:
            raise SkippedError("the train does not move; run the unit's simulator, or use --feed")
        yield from ground.watch(15, ground.bytes_of(ground.plan()))
    else:
        raise SkippedError("the train never ran at 36 km/h or more, well short of a stop")
    at_m = run_m + speed_mps * _APPROACH_S
    due_s = ground.now_s + _APPROACH_S + _HELD_S
    points = (
        Point(location=ground.location(at_m), time_s=due_s, reason=1, binding=True),
        Point(
            location=ground.location(ground.stop_m),
            time_s=due_s + (ground.stop_m - at_m) / (1.5 * speed_mps),
            mandatory=True,
        ),
    )
    body = yield from ground.established(Targets(plan=ground.plan().plan, valid_until_s=due_s + 90, points=points))
    last = ground.now_s, run_m
    for _ in range(2000):
        if (run_m := ground.run_m or run_m) >= at_m or ground.now_s > due_s + LATE_S:
            break
        last = ground.now_s, run_m
        yield from ground.wait(ground.bytes_of(body))
    if run_m < at_m:
        raise FailedError(f"the train had not passed a binding target {LATE_S:g} s after its time")
    off_s = last[0] + (ground.now_s - last[0]) * (at_m - last[1]) / (run_m - last[1]) - due_s
    text = f"the train passed a binding target {abs(off_s):.0f} s {'early' if off_s < 0 else 'late'}"
    if not -EARLY_S <= off_s <= LATE_S:
        raise FailedError(f"{text}; {EARLY_S:g} s early to {LATE_S:g} s late is allowed")
    return text


CHECKS: dict[str, Callable[[Examiner], Moves[str]]] = {
    "plan acknowledgement": _acknowledgement,
    "loss": _loss,
    "stale plan": _stale,
    "expired plan": _expiry,
    "addressing": _addressing,
    "forged plan": _forgery,
    "unknown types": _unknown,
    "malformed plan": _malformed,
    "keeping to targets": _targets,
    "stray refusal": _refusal,
}
