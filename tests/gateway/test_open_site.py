import datetime as dt

import pytest

import gateway
import ovm
import railml
from tools._input.site import SCENARIOS

NOW_S = dt.datetime.fromisoformat("2026-06-15T08:15:00+02:00").timestamp()


def test_a_program_gets_the_railway_and_the_works_of_a_site(tmp_path, cases):
    (tmp_path / "line.railml").write_bytes((cases / "follow.railml").read_bytes())
    (path := tmp_path / "site.toml").write_text('railml = ["line.railml"]\ntimezone = "Europe/Berlin"\n')
    (track, *_) = gateway.open_site(path, NOW_S).railway.infrastructure.tracks
    works = f'[[closures]]\ntrack = "{track}"\nstart = "2026-06-15 08:00"\nend = "2026-06-15 09:00"\n'
    path.write_text(path.read_text() + '[equipment]\nfitted = ["42"]\n' + works)
    site = gateway.open_site(str(path), NOW_S)
    assert {site.railway.trains[key].number for key in site.snapshot.fitted} == {"42"}
    assert [(own.track, own.end_s - NOW_S) for own in site.snapshot.closures] == [(track, 2700)]
    assert ovm.plan(site.railway, site.snapshot).time_s == NOW_S


def test_a_bad_site_names_its_file(tmp_path):
    with pytest.raises(railml.InputError, match=r"absent\.toml: there is no such file"):
        gateway.open_site(tmp_path / "absent.toml", NOW_S)
    with pytest.raises(ValueError, match="Unix epoch"):
        gateway.open_site(SCENARIOS / "corridor" / "site.toml", float("nan"))
