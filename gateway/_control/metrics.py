"""Prometheus metrics. They are read off the gateway at each scrape, and have no label for a train or a unit."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway._control.service import Service
from gateway._ground import Event, Order

_BUCKETS_S = (0.01, 0.03, 0.1, 0.3, 1, 2, 5, 10, 30)
_DECISIONS = ("accept", "reject", "precede")


class Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service
        self._registry = CollectorRegistry()
        self._cycle_s = Histogram(
            "ovm_cycle_seconds", "Real time that a cycle took", buckets=_BUCKETS_S, registry=self._registry
        )
        self._search_s = Histogram(
            "ovm_search_seconds", "Real time that a search took", buckets=_BUCKETS_S, registry=self._registry
        )
        self._decided = Counter(
            "ovm_decisions", "Proposals accepted and rejected, and precedences given", ["kind"], registry=self._registry
        )
        for kind in _DECISIONS:
            self._decided.labels(kind)
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def cycle(self) -> None:
        self._cycle_s.observe(self._service.cycles.took_s)

    def search(self) -> None:
        self._search_s.observe(self._service.searches.took_s)

    def event(self, event: Event | Order) -> None:
        if isinstance(event, Order) and event.command.kind in _DECISIONS:
            self._decided.labels(event.command.kind).inc()

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        gateway = self._service.gateway
        cycles = self._service.cycles
        ground = gateway.ground
        plan = gateway.ground.plan
        penalty = gateway.regulator.penalty() if gateway.regulator else 0
        dropped = gateway.store.writer.dropped if gateway.store else 0
        datagrams = CounterMetricFamily(
            "ovm_datagrams", "Datagrams and SFERA messages by what became of them", labels=["verdict"]
        )
        for verdict, count in {"accepted": 0, **ground.counts, "sent": gateway.traffic.sent}.items():
            datagrams.add_metric([verdict], count)
        yield datagrams
        observations = CounterMetricFamily(
            "ovm_observations", "Observations by what became of them", labels=["source", "verdict"]
        )
        working = GaugeMetricFamily("ovm_feed_ok", "0 while a source has stopped, lags or lies", labels=["source"])
        for source, health in gateway.sources.items():
            working.add_metric([source], not health.status(self._service.now_s())[1])
            for verdict, count in health.counts.items():
                observations.add_metric([source, verdict], count)
        yield from (observations, working)
        for name, text, count in (
            ("cycles", "Cycles run", cycles.done),
            ("cycles_failed", "Cycles that gave no plan", cycles.failed),
            ("cycles_skipped", "Cycles left out because the one before overran", cycles.skipped),
            ("sfera_dropped", "Messages that the broker did not take in time", gateway.dropped),
            ("sfera_unread", "Messages from the broker that came faster than they were read", gateway.unread),
            ("history_dropped", "Plans and actual times for which the state file was away too long", dropped),
            ("searches", "Searches for proposals that gave an answer", self._service.searches.done),
            ("searches_failed", "Searches for proposals that gave none", self._service.searches.failed),
        ):
            yield CounterMetricFamily(f"ovm_{name}", text, count)
        for name, text, value in (
            ("units", "Units that speak for a train", len(ground.links.by_train)),
            (
                "plans_unacknowledged",
                "Units on another plan",
                sum(k.plan != k.acknowledged for k in ground.links.by_train.values()),
            ),
            ("trains", "Trains within the horizon", len(plan.predictions) if plan else 0),
            ("conflicts", "Conflicts before resolution", len(plan.conflicts) if plan else 0),
            ("conflicts_unresolved", "Conflicts that no target resolves", len(plan.unresolved) if plan else 0),
            ("proposals", "Proposals on show", len(gateway.board.shown)),
            ("penalty_today", "Rated since midnight, in the regime's currency", penalty),
            ("commands", "Commands in force", len(ground.operations.orders)),
            ("file_faults", "Files that cannot be written", len(gateway.faults.keys() - {"broker"})),
            ("sfera_sessions", "SFERA devices that have a session", len(gateway.sfera.saved.by_topic)),
            ("sfera_broker_lost", "1 while the broker cannot be reached", int("broker" in gateway.faults)),
            ("last_cycle_timestamp_seconds", "End of the last cycle, on the gateway's clock", cycles.ended_s or 0),
        ):
            yield GaugeMetricFamily(f"ovm_{name}", text, value)
