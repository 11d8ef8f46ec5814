"""Joins a train describer to OVM: OVM_TOKEN=... python berth_bridge.py berths.csv http://127.0.0.1:4771

Each line of standard input is a JSON list of messages, as Network Rail's TD feed has them. A CA_MSG is a berth step:

    [{"CA_MSG": {"time": "1781504100000", "area_id": "SK", "from": "3647", "to": "3649", "descr": "1F42"}}]

A train steps out of a berth as it passes the signal at its end. berths.csv has the columns area, berth and signal.
"""

import csv
import json
import os
import sys
import urllib.request
from collections.abc import Iterator
from datetime import UTC, datetime


def observations(line: str, signals: dict[tuple[str, str], str]) -> Iterator[dict[str, str]]:
    for message in json.loads(line):
        step = message.get("CA_MSG")
        if step and (signal := signals.get((step["area_id"], step["from"]))):
            time = datetime.fromtimestamp(int(step["time"]) / 1000, UTC)
            yield {"train": step["descr"], "time": time.isoformat(), "signal": signal}


def post(gateway: str, found: list[dict[str, str]]) -> None:
    headers = {"Authorization": f"Bearer {os.environ['OVM_TOKEN']}", "Content-Type": "application/json"}
    request = urllib.request.Request(f"{gateway}/v1/observations", json.dumps(found).encode(), headers)
    with urllib.request.urlopen(request, timeout=10) as answer:
        for refused in json.load(answer)["refused"]:
            print(f"{found[refused['index']]}: {refused['why']}", file=sys.stderr)


def main(berths: str, gateway: str) -> None:
    with open(berths, encoding="utf-8-sig", newline="") as file:
        signals = {(row["area"], row["berth"]): row["signal"] for row in csv.DictReader(file)}
    for number, line in enumerate(sys.stdin, 1):
        try:
            if found := list(observations(line, signals)):
                post(gateway, found)
        except (OSError, ValueError, KeyError) as error:
            # The next step makes up for this one, so it is not sent again.
            print(f"line {number} is lost: {error!r}", file=sys.stderr)


if __name__ == "__main__":
    if len(sys.argv) != 3 or "OVM_TOKEN" not in os.environ:
        sys.exit(__doc__)
    main(*sys.argv[1:])
