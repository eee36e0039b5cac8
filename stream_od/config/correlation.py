"""The tables for the stages that look across objects."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from stream_od.config.section import Section


class Correlator(Section):
    """The stage that finds the object of a stray tracklet, and notices objects that have gone quiet."""

    enabled: bool = True
    odds: float = Field(default=100.0, ge=1)
    """How much likelier than any other explanation an object must be, to be given a stray."""
    untagged_sigma_m: PositiveFloat = 100_000.0
    """An object whose position is less certain than this is given no stray."""
    tagged_sigma_m: PositiveFloat = 5_000.0
    """The same for a stray that came under another id, since that id is evidence too."""
    patience_hours: NonNegativeFloat = 36.0
    """How long, in data time, a stray may wait for a track to recover or sharpen."""
    most_waiting: NonNegativeInt = 20_000
    """Past this many strays, a new one gets one search and does not wait."""
    stale_days: PositiveFloat = 3.0
    """An object is stale when nothing has been accepted for this long, in data time."""
    forget_days: PositiveFloat = 14.0
    """An unknown id's tracklets are forgotten when none has come for this long, in data time."""


class SensorWatch(Section):
    """The stage that follows each sensor's residuals across objects."""

    enabled: bool = True
    bias_sigmas: PositiveFloat = 2.0
    """A bias is a fault from this many times the sensor's noise."""
    noise_factor: float = Field(default=2.0, gt=1)
    """Scatter is a fault from this many times the sensor's noise."""
    rejected_share: float = Field(default=0.75, gt=0, le=1)
    """Rejections are a fault from this share of the sensor's latest tracklets."""
