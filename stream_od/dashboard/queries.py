"""What may be asked of the API. The types check each query, and describe it in the OpenAPI document."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from stream_od.formats.exports.request import Format
from stream_od.messages.fields import Time
from stream_od.messages.outputs import AlertKind, Severity, Status

Regime = Literal["leo", "meo", "geo", "heo"]
SortKey = Literal[
    "object_id", "status", "epoch", "perigee_height_m", "apogee_height_m", "inclination_deg", "sigma_m", "revision"
]


class NotFound(LookupError):
    """The query names an object or a sensor that is not known."""


class Query(BaseModel):
    """An unknown parameter is refused, so that a misspelt filter cannot pass for no filter."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Page(Query):
    limit: int = Field(default=50, ge=1, le=1_000)
    """The most to return."""
    offset: int = Field(default=0, ge=0, le=10**9)
    """How many to skip."""


class CatalogueQuery(Page):
    search: str = ""
    """A part of the identifier, in any letter case."""
    status: Status | None = None
    regime: Regime | None = None
    maneuvered: bool = False
    """Only objects with a manoeuvre in their history."""
    sort: SortKey = "object_id"
    descending: bool = False


class AlertQuery(Page):
    severity: Severity = "info"
    """The mildest to return."""
    kind: AlertKind | None = None
    object_id: str | None = None
    sensor_id: str | None = None


class Named(Query):
    id: str
    """The identifier. It can be any text, `..` too, so it is no part of the path."""


class PredictionQuery(Named):
    at: Time


class ExportQuery(Named):
    format: Format
    hours: float | None = Field(default=None, ge=0.1, le=168)
    """The span of an ephemeris or a fit; 24 unless given."""
