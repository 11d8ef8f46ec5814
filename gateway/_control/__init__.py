"""The control API: HTTP on aiohttp. docs/gateway.md is the manual, and /openapi.json the reference."""

from gateway._control.alarms import Alarms
from gateway._control.api import Control, token_digest
from gateway._control.service import Desk
from gateway._control.views import Playing, Steering

__all__ = ["Alarms", "Control", "Desk", "Playing", "Steering", "token_digest"]
