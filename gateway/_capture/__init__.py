"""Capture files: reading what tcpdump and Wireshark write, recording, and replay. docs/capture.md is the manual."""

from gateway._capture.notes import FORMAT, NOTES, Allowed, AnyNote, ClockSet, Commanded, Observed, Rekeyed, Start, Step
from gateway._capture.reader import INBOUND, Capture, CaptureError, Note, Packet
from gateway._capture.recorder import Recorder

__all__ = [
    "FORMAT",
    "INBOUND",
    "NOTES",
    "Allowed",
    "AnyNote",
    "Capture",
    "CaptureError",
    "ClockSet",
    "Commanded",
    "Note",
    "Observed",
    "Packet",
    "Recorder",
    "Rekeyed",
    "Start",
    "Step",
]
