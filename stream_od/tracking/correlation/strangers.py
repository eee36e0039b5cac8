"""Unknown ids whose tracklets a tracker has gathered. Some sensors coin one for every pass, so they must expire."""

from typing import NamedTuple

from stream_od.astro.constants import DAY_S
from stream_od.messages.internal import Expiry
from stream_od.tracking.memory import Table, Tables
from stream_od.tracking.stage import Record

MOST_EXPIRED_AT_ONCE = 2_000


class Stranger(NamedTuple):
    """An id that has no orbit."""

    heard_tai_s: float
    """The data time when its latest tracklet was passed on."""


class Strangers:
    """The correlator's memory of unknown ids."""

    def __init__(self, forget_days: float) -> None:
        self._forget_s, self._strangers = forget_days * DAY_S, Table[str, Stranger](Stranger)
        self.tables: Tables = {"stranger": self._strangers}

    def hear(self, object_id: str, now_tai_s: float) -> None:
        self._strangers[object_id] = Stranger(now_tai_s)

    def release(self, object_id: str) -> None:
        """It has an orbit now."""
        self._strangers.pop(object_id, None)

    def overdue(self, now_tai_s: float) -> list[str]:
        horizon_s = now_tai_s - self._forget_s
        return sorted(object_id for object_id, each in self._strangers.rows.items() if each.heard_tai_s < horizon_s)

    def expire(self, now_tai_s: float) -> list[Record]:
        """Tell the tracker of each that is overdue."""
        overdue = self.overdue(now_tai_s)[:MOST_EXPIRED_AT_ONCE]
        for object_id in overdue:
            del self._strangers[object_id]
        return [Record("routed", object_id, Expiry(object_id=object_id).model_dump()) for object_id in overdue]
