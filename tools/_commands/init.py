"""`ovm init`: a commented site file."""

import datetime as dt
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from string import Template

from pydantic import ValidationError

from gateway._site import Settings, Site
from railml import InputError
from railml._formats import Format, format_of
from tools._commands.loading import mention_errors
from tools._show.terminal import note, plain, say, writing

_LISTED_ROUTES = 60


def run(files: Sequence[Path], output: Path, timezone: str | None, date: str | None) -> int:
    printed = str(output) == "-"
    if not printed and output.exists():
        raise InputError(f"{output}: it exists already and is left as it is; choose another name with -o")
    settings = _settings(timezone, date)
    names: dict[Format, list[str]] = {}
    for file in dict.fromkeys(files):
        names.setdefault(format_of(file), []).append(Path(os.path.relpath(file, output.parent)).as_posix())
    site = Site(str(output), settings, files)
    model = site.model
    if "gtfs" in names and not model.train_count:
        why = "\n".join([*model.errors, *model.warnings][:10]) or "no trip has two stops on the tracks"
        raise InputError(f"no train of the feed can run, so no site file is written:\n{why}")
    day, is_fixed = _day(site)
    tracks = model.infrastructure.tracks
    lay = None
    if "osm" not in names and not model._evidence.laid_under_feed:
        lay = "tracks" if model.train_count and not tracks else "signals" if tracks and not model.main_signals else None
    text = Template(_part("")).substitute(
        files="\n".join(f"{key} = {_quoted(own)}" for key, own in names.items()),
        timezone=model.timezone or site.zone.key,
        date=f"{'' if is_fixed else '# '}date = {day}",
        lay=f'lay = "{lay}"' if lay else '# lay = "nothing"',
        side='## side = "right"             # of double track, where the map does not say\n' * ("osm" in names),
        routes=_routes(model._feed_trains.kinds),
        feed=_part("-feed") * ("gtfs" in names),
        lines=_part("-lines") * model._evidence.laid_under_feed,
    )
    if printed:
        print(text, end="")
        return 0
    with writing(output) as written:
        written.write(text)
    mention_errors(site)
    say(f"Wrote {output}. Next: ovm check {output}")
    if model.timezone and settings.timezone not in (None, model.timezone):
        note(f"note: the feed's times are in {model.timezone}, so that is the time zone, and not {settings.timezone}")
    if not (timezone or model.timezone) and model.train_count:
        note("note: the time zone is UTC; set that of your timetable in the file")
    if is_fixed and settings.date is None:
        note(f"note: nothing runs today, so the date is {day}; choose another with --date, or in the file")
    if (nearest := model.nearest_service_day(day)) not in (day, None):
        note(f"warning: no train runs on {day}; the nearest day with trains is {nearest}")
    if lay:
        note(f"note: the files have no {lay}, so generic ones will be laid; see [assume] in the file")
    return 0


def _settings(timezone: str | None, date: str | None) -> Settings:
    given = {"timezone": timezone, "date": date}
    try:
        day = None if date is None else dt.date.fromisoformat(date.strip())
        return Settings.model_validate({key: value for key, value in {**given, "date": day}.items() if value})
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0])
        raise InputError(f"--{option} {given[option]}: {fault['msg'].removeprefix('Value error, ')}") from error
    except ValueError as error:
        raise InputError(f"--date {date}: write it like 2026-06-15") from error


def _day(site: Site) -> tuple[dt.date, bool]:
    """The first service day, and whether the file must name it since it is not today."""
    day = site.first_day()
    if site.settings.date is not None or day == dt.datetime.now(site.zone).date():
        return day, site.settings.date is not None
    return site.model._feed_trains.usual_day(day), True


def _routes(kinds: Mapping[str, str]) -> str:
    if not kinds:
        return ""
    lines = [
        "# A feed's routes may be named too. Each has the typical train that suits its timetable: suburban, regional,",
        "# regional_diesel, intercity, high_speed or freight.",
        *(f"# {_quoted(plain(name))} = {_quoted(kind)}" for name, kind in sorted(kinds.items())[:_LISTED_ROUTES]),
    ]
    if len(kinds) > _LISTED_ROUTES:
        lines.append(f"# And {len(kinds) - _LISTED_ROUTES} more.")
    return "\n".join(lines) + "\n"


def _quoted(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)


def _part(suffix: str) -> str:
    return Path(__file__).with_name(f"site-template{suffix}.toml").read_text(encoding="utf-8")
