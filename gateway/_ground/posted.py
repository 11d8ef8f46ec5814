"""An observation as it is posted. This model is the control API's schema."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from gateway._ground.observations import Observation, StationEvent

_Name = Annotated[str, Field(min_length=1, max_length=200)]


class Posted(BaseModel):
    """Give one of: `lat` and `lon`; `station` and `event`; `signal`; or `track`, `pos_m` and `direction`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    train: Annotated[_Name, Field(description="A train's number, key or trip_id.")]
    time: AwareDatetime
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    station: Annotated[_Name | None, Field(description="Id, stop_id, code or name.")] = None
    event: StationEvent | None = None
    signal: Annotated[_Name | None, Field(description="One that the train has just passed.")] = None
    track: _Name | None = None
    pos_m: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    direction: Literal["up", "down"] | None = None
    speed_kmh: Annotated[float, Field(ge=0, le=600)] | None = None
    accuracy_m: Annotated[float, Field(ge=0, le=10_000)] | None = None
    accuracy_s: Annotated[float, Field(ge=0, le=3600, description="It may have been this much earlier.")] | None = None


def observation_of(entry: object) -> Observation:
    """Raises ValueError, whose text says what is wrong."""
    if not isinstance(entry, dict):
        raise ValueError("it must be an object, with train, time and a place")
    try:
        posted = Posted.model_validate(entry)
    except ValidationError as error:
        fault = error.errors()[0]
        field = str(fault["loc"][0])[:40]
        hint = "; write it like 2026-06-15T08:40:00+02:00" if field == "time" else ""
        raise ValueError(f"{field}: {fault['msg']}{hint}") from None
    observation = Observation(time_s=posted.time.timestamp(), **posted.model_dump(exclude={"time"}))
    if why := observation.fault():
        raise ValueError(why)
    return observation
