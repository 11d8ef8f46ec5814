"""The second step: from the trains' windows to who is first wherever two of them meet. It gives `Fleet.precedences`."""

from ovm._cycle.order.deciding import Decided, TrainOrder
from ovm._cycle.order.route_setting import STICKY_S

__all__ = ["STICKY_S", "Decided", "TrainOrder"]
