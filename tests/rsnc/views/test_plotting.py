import io
import pickle
import re
from pathlib import Path

import matplotlib
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from PIL import Image

from common.parts import SCHEDULERS
from rsnc.views.plotting import look_of, looks_of
from rsnc.views.sweeps.plots import plot_sweep
from tests.processes import ROOT, call
from tests.rsnc.views.sweeps.made_up import made_up


@pytest.fixture(scope="module")
def figure():
    return plot_sweep(made_up({"margin": ["0 s", "5 ms"]}, {"rsnc": [0.1, 0.2]}))


def font_kinds(name):
    return set(re.findall(rb"/Subtype /(Type3|CIDFontType2)\b", Path(name).read_bytes()))


def test_built_in_schedulers_differ_in_colour_in_marker_and_in_dashes():
    looks = [look_of(name) for name in SCHEDULERS]
    assert [len(set(column)) for column in zip(*looks, strict=True)] == [*[len(SCHEDULERS)] * 3, 1]


def test_a_users_scheduler_keeps_its_look():
    assert look_of("Densest") == look_of("densest.py:Densest") == ("#cc3311", "p", (8, 2), "full")
    assert look_of("fec(rate=4/5, window=8)") == look_of("fec(window=8, rate=0.8)") != look_of("fec")
    names = [*SCHEDULERS, "Densest"]
    assert looks_of(names) == {name: look_of(name) for name in names}


@pytest.mark.parametrize("count", [6, 40])
def test_no_two_in_a_figure_look_alike_whatever_their_order(count):
    names = [*SCHEDULERS, "Mine", "mine.py:Mine", *(f"Mine(slack={slack})" for slack in range(count))]
    looks = looks_of(names)
    assert looks == looks_of(reversed(names))
    assert len({(look.marker, look.fill) for look in looks.values()}) == len(names)
    assert len({look.colour for look in looks.values()}) == len(SCHEDULERS) + 8
    assert all(looks[name] == look_of(name) for name in (*SCHEDULERS, "Mine"))


def test_a_user_who_saves_the_figure_gets_truetype_at_print_resolution(figure):
    before = dict(matplotlib.rcParams)
    pickle.loads(pickle.dumps(figure)).savefig("x.pdf")
    figure.savefig("x.eps")
    figure.savefig("x.png")
    assert font_kinds("x.pdf") == {b"CIDFontType2"}
    assert re.search(rb"/FontType (\d+)", Path("x.eps").read_bytes())[1] == b"42"
    assert Image.open("x.png").width == 3.4 * 300
    assert dict(matplotlib.rcParams) == before


def test_pages_of_a_users_pdf_are_written_in_the_fonts_that_it_will_embed(figure):
    with matplotlib.rc_context({"pdf.compression": 0}), PdfPages("x.pdf") as pages:
        pages.savefig(figure)
    assert font_kinds("x.pdf") == {b"Type3"}
    assert b"\0D\0e" not in Path("x.pdf").read_bytes()  # two bytes a letter, as for TrueType


def test_a_notebook_shows_it(figure):
    picture, size = figure._repr_png_()
    assert Image.open(io.BytesIO(picture)).width == 2 * size["width"]


@pytest.mark.parametrize("command", [["graph", "paper-example"], ["trace", ROOT / "configs" / "synthetic.trace"]])
def test_the_other_pictures_have_truetype(command):
    call(*command, "--out", "x.pdf")
    assert font_kinds("x.pdf") == {b"CIDFontType2"}
