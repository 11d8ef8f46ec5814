"""MQTT topics."""

from typing import NamedTuple

MAJOR = "4"
UPWARD = "90940/+/B2G/+/+/+"
MAX_TOPIC_BYTES = 400


class Topic(NamedTuple):
    """`train` is its number and date. An event's topic has no `client`."""

    major: str
    way: str
    company: str
    train: str
    client: str = ""

    def __str__(self) -> str:
        return "/".join(("90940", *self[: 4 + bool(self.client)]))

    @property
    def number(self) -> str:
        return self.train.rpartition("_")[0] or self.train

    @property
    def date(self) -> str:
        return self.train.rpartition("_")[2]

    @property
    def reply(self) -> "Topic":
        return self._replace(way="G2B")

    @property
    def event(self) -> "Topic":
        return self._replace(way="event", client="")


def topic_of(text: str) -> Topic | None:
    parts = text.split("/")
    if len(text.encode()) > MAX_TOPIC_BYTES or parts[0] != "90940" or not all(parts):
        return None
    return Topic(*parts[1:]) if len(parts) == 6 or (len(parts) == 5 and parts[2] == "event") else None
