"""What every command prints goes through these functions."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tools._show.confidence import interval
from tools._show.terminal import _shown, minutes, note, print_json, print_table, say


@given(st.floats(-2, 2), st.sampled_from([".0f", ".1f", ".3f", ".0%", ".1%"]), st.sampled_from(["", "+"]))
def test_a_figure_loses_its_sign_only_where_it_is_zero(value, form, sign):
    written = format(value, sign + form)
    is_zero = float(written.rstrip("%")) == 0
    assert _shown(written, is_figure=True) == (format(0.0, form) if is_zero else written)


def test_no_table_shows_a_signed_zero(capsys):
    row = ["-0", f"{-0.004:.0%}", f"{-0.3:.0f} ({-0.4:.0f} to {0.6:.0f})", interval([-0.03, 0.01], 1), minutes(-0.4)]
    print_table("Savings", ["Train", ">Saving", ">Range", ">Mean", ">Delay"], [row])
    assert " ".join(capsys.readouterr().out.splitlines()[3].split()) == "-0 0% 0 (0 to 1) 0.0 ± 0.3 0:00"


def test_no_sentence_shows_a_signed_zero(capsys):
    sentence = f"It saves {-0.001:.0%}, or {-0.2:.0f} kWh ({-0.01:.1f} a train), and is {-0.06:.1f} s late."
    say(sentence)
    note(sentence)
    assert set(capsys.readouterr()) == {"It saves 0%, or 0 kWh (0.0 a train), and is -0.1 s late.\n"}


@pytest.mark.parametrize("text", ["train -0 stops", "S1-0.0", "08:15:00 -00:00", "+0:00", "-0:20", "-0.0.1", "A-0%"])
def test_names_and_times_stay_as_they_are(capsys, text):
    say(text)
    assert capsys.readouterr().out == f"{text}\n"


def test_json_has_no_negative_zero(capsys):
    print_json({"train": "-0.0", "calls": [{"delay_s": round(-0.04, 1)}], "range_s": (-0.0, -0.5), "late": False})
    document = json.loads(capsys.readouterr().out)
    assert document == {"train": "-0.0", "calls": [{"delay_s": 0}], "range_s": [0, -0.5], "late": False}
    assert math.copysign(1, document["calls"][0]["delay_s"]) == math.copysign(1, document["range_s"][0]) == 1
