"""Work that is spread over processes or machines."""

from gateway._cluster.areas import AreaSolver
from gateway._cluster.executor import LOCAL, Cluster, Executor
from gateway._cluster.lanes import ClusterError

__all__ = ["LOCAL", "AreaSolver", "Cluster", "ClusterError", "Executor"]
