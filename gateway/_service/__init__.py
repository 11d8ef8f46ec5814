"""The shell around the ground: its files, the socket, the clock, and the process that runs the cycle."""

from gateway._service.broker import Access, Broker
from gateway._service.clock import Clock
from gateway._service.faults import fault_text
from gateway._service.gateway import Gateway
from gateway._service.logs import EventLog, logging_aside
from gateway._service.pickles import remember_pickle, undisturbed
from gateway._service.searcher import Searcher, Searches
from gateway._service.server import Cycles, Server, stop
from gateway._service.systemd import Systemd
from gateway._service.traffic import Message
from gateway._service.udp import Udp, bound
from gateway._service.worker import CycleError, Worker

__all__ = [
    "Access",
    "Broker",
    "Clock",
    "CycleError",
    "Cycles",
    "EventLog",
    "Gateway",
    "Message",
    "Searcher",
    "Searches",
    "Server",
    "Systemd",
    "Udp",
    "Worker",
    "bound",
    "fault_text",
    "logging_aside",
    "remember_pickle",
    "stop",
    "undisturbed",
]
