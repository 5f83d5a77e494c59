import shutil
from pathlib import Path

import pytest

from rsnc.views.pagedata import _ROOM
from tests.processes import call, log, needs, summary, written
from tests.rsnc.views.mixing import MIXING, cell, play, stream

pytestmark = needs("chromium")
MISSES = "#timeline .scatterlayer .trace:last-child .point"


@pytest.fixture
def browse():
    """Opens a page, and afterwards holds it to no error and no request."""
    playwright = pytest.importorskip("playwright.sync_api")
    trouble = []
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1280, "height": 1400})
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

        def browse(path):
            page.goto(Path(path).absolute().as_uri())
            page.wait_for_selector("body[data-ready]")
            return page

        yield browse
        browser.close()
    assert trouble == []


def click_a_miss(page):
    box = page.locator(MISSES).first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(".hovertext")
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector("#story >> text=A miss")
    return page.inner_text("#story")


def check_the_kinds_of_frame(page, sent):
    drawn = dict(page.evaluate("timeline.data.filter((t) => t.type === 'bar').map((t) => [t.name, t.hovertext])"))
    assert len(drawn["combination"]) == sum("coefficients" in tx for tx in sent)
    assert len(drawn["proactive"]) == sum("proactive" in tx for tx in sent)
    assert all("a combination of" in label and "⊕" not in label for label in drawn["combination"])


def test_clicking_a_miss_shows_its_explanation_and_runs_are_compared(browse):
    for name in ("rsnc", "dsf"):
        call("run", "paper-example", "--clock", "sim", "--scheduler", name, "--out", name)
    play(stream(flow={"count": 30}), MIXING)
    page = browse(call("report", "run", "rsnc", "dsf").strip())
    assert "3 runs compared" in page.inner_text("h1")
    check_the_kinds_of_frame(page, log("run", "relay", "tx"))
    page.select_option("#choice", "dsf")
    page.wait_for_selector("#story >> text=Click a miss")
    assert click_a_miss(page).split() == call("explain", "dsf", "p1", "d1").split()


def test_a_contended_timeline_has_each_collision_retry_and_ack(browse):
    tree = cell()
    tree["receivers"]["<b>x"] = {"rate": "6 Mbps"}
    tree["flows"]["up"] = {
        "from": "<b>x",
        "to": "relay",
        "start": "1 ms",
        "every": "1 s",
        "count": 1,
        "deadline": "30 ms",
    }
    play(tree, "rsnc")
    page, medium = browse(call("report", "run").strip()), summary("run")["medium"]
    drawn = dict(page.evaluate("timeline.data.filter((t) => t.name).map((t) => [t.name, t.hovertext])"))
    counts = [len(drawn[name]) for name in ("collision", "link retry", "ACK")]
    assert counts == [medium["collisions"], medium["retries"], medium["acks"]]
    assert drawn["collision"][0] == "collision of frame 1, door.0 from camera and up.0 from &lt;b&gt;x"
    assert len(drawn["overheard hit"]) == sum(hit["frame"] == 0 for hit in log("run", "desk", "hit"))
    legend = set(page.locator("#timeline .legendtext").all_text_contents())
    assert {"collision", "link retry", "ACK", "report", "collision drop"} <= legend
    shares = dict(page.evaluate("airtime.data.map((t) => [t.name, t.x[0]])"))
    assert shares["collisions"] == pytest.approx(100 * medium["collisions_ns"] / summary("run")["duration_ns"], 1e-3)


def test_names_stay_text(browse):
    names = ["<b>x", "</script><img src=x>", "电视"]
    tree = {"receivers": {name: {"rate": "1 Mbps", "wants": {"<i>=1+1": "5 ms"}} for name in names}}
    call("run", written(tree), "--clock", "sim", "--out", "run")
    page = browse(call("report", "run").strip())
    assert sorted(page.locator("#timeline .ytick text").all_text_contents()) == sorted(names)
    assert "<i>=1+1" in click_a_miss(page)
    assert page.locator("td b, #story b, #story i, img").count() == 0


def test_a_large_run_is_small_says_what_it_thinned_and_zooms(browse, monkeypatch):
    """A tenth of 100,000 requests, with a tenth of the room."""
    monkeypatch.setattr("rsnc.views.pagedata._ROOM", {kind: room // 10 for kind, room in _ROOM.items()})
    call("run", "paper-example", "--clock", "sim", "--out", "tiny")
    bare = Path(call("report", "tiny").strip()).stat().st_size
    receivers = {f"d{k}": {"rate": "10 Mbps", "loss": 0.15} for k in range(10)}
    flows = {"f": {"to": "all", "every": "2 ms", "count": 1_000, "deadline": "20 ms"}}
    call("run", written({"receivers": receivers, "flows": flows, "repair": False}), "--clock", "sim", "--out", "run")
    path = Path(call("report", "run").strip())
    assert bare + 10 * (path.stat().st_size - bare) < 10_000_000
    page = browse(path)
    assert "misses (1 in 2)" in page.inner_text("body")
    assert "thinned to" in page.inner_text("#in-view")
    page.evaluate("Plotly.relayout('timeline', {'xaxis.range': [1, 1.1]}).then(() => 0)")
    page.wait_for_function("document.getElementById('in-view').textContent === ''")
    assert "lost on" in click_a_miss(page)
