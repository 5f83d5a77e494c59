import shutil
from pathlib import Path

import pytest

from rsnc.views.report import lanes
from tests.processes import call, log, needs, summary, written
from tests.rsnc.views.mixing import MIXING, cell, play, stream

pytestmark = needs("chromium")
LAPTOP = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
MODEL = "element('timeline').model"


@pytest.fixture
def browse():
    """Opens a page, and afterwards holds it to no error and no request."""
    playwright = pytest.importorskip("playwright.sync_api")
    trouble = []
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)

        def browse(path, device=LAPTOP):
            page = browser.new_page(**device)
            page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
            page.on("pageerror", lambda error: trouble.append(error))
            page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))
            page.goto(Path(path.strip()).absolute().as_uri())
            page.wait_for_selector("body[data-ready]")
            assert page.evaluate("document.documentElement.scrollWidth") == device["viewport"]["width"]
            return page

        yield browse
        browser.close()
    assert trouble == []


def drawn(page, kind):
    """The texts of the single events in view."""
    return page.evaluate(f"(kind) => {MODEL}.targets.filter((t) => t.kind === kind).map((t) => t.text)", kind)


def summed(page, kind):
    return page.evaluate(f"(kind) => sum({MODEL}.targets.map((t) => t.counts?.[kind] ?? 0))", kind)


def span(page):
    return page.evaluate(f"[{MODEL}.from, {MODEL}.to]")


def place_of_a_miss(page):
    return page.evaluate(
        f"""async () => {{
          const canvas = element('timeline'), t = {MODEL}.targets.find((t) => t.kind === 'miss' || t.counts?.miss);
          scrollBy(0, canvas.getBoundingClientRect().top + t.top - 200);
          await new Promise(requestAnimationFrame); // the scroll's event comes first, and hides any tooltip
          const box = canvas.getBoundingClientRect();
          return [box.left + (t.left + t.right) / 2, box.top + (t.top + t.bottom) / 2];
        }}"""
    )


def click_a_miss(page):
    page.mouse.click(*place_of_a_miss(page))
    return " ".join(page.locator("#story p, #story pre").all_inner_texts())


def test_clicking_a_miss_shows_its_explanation_and_runs_are_compared(browse):
    for name in ("rsnc", "dsf"):
        call("run", "paper-example", "--clock", "sim", "--scheduler", name, "--out", name)
    play(stream(flow={"count": 30}), MIXING)
    page = browse(call("report", "run", "rsnc", "dsf"))
    assert page.inner_text("h1").startswith("rsnc missed least")
    headings = page.locator("h2:visible").all_inner_texts()
    assert "Delay of hits" in headings
    assert not [heading for heading in headings if heading.startswith(("Misses by", "Host lag", "Token", "By flow"))]

    page.select_option("#choice", "mixing.py:Mixing")
    sent = log("run", "relay", "tx")
    assert len(drawn(page, "combination")) == sum("coefficients" in tx for tx in sent)
    assert len(drawn(page, "proactive")) == sum("proactive" in tx for tx in sent)
    assert all("a combination of" in label and "⊕" not in label for label in drawn(page, "combination"))

    page.select_option("#choice", "dsf")
    page.mouse.move(*place_of_a_miss(page))
    assert drawn(page, "miss") == ["p1 for d1: a miss (late), due at 4 s"] == [page.text_content("#tip")]
    assert click_a_miss(page).split() == call("explain", "dsf", "p1", "d1").split()


def test_a_contended_timeline_has_each_collision_retry_and_ack(browse):
    tree = cell()
    tree["receivers"]["<b>x"] = {"rate": "6 Mbps"}
    flow = {"from": "<b>x", "to": "relay", "start": "1 ms", "every": "1 s", "count": 1, "deadline": "30 ms"}
    tree["flows"]["up"] = flow
    play(tree, "rsnc")
    page, medium = browse(call("report", "run")), summary("run")["medium"]
    counts = [len(drawn(page, kind)) for kind in ("collision", "link retry", "ACK")]
    assert counts == [medium["collisions"], medium["retries"], medium["acks"]]
    assert drawn(page, "collision")[0].startswith("collision of frame 1, door.0 from camera and up.0 from <b>x\n")
    assert len(drawn(page, "overheard hit")) == sum(hit["frame"] == 0 for hit in log("run", "desk", "hit"))
    legend = set(page.locator("#legend span").all_text_contents())
    assert {"collision", "link retry", "ACK", "report", "collision drop"} <= legend


def test_names_stay_text(browse):
    names = ["<b>x", "</script><img src=x>", "电视", "__proto__", "w" * 64]
    tree = {"receivers": {name: {"rate": "1 Mbps", "wants": {"<i>=1+1": "5 ms"}} for name in names}}
    call("run", written(tree), "--clock", "sim", "--out", "run")
    page = browse(call("report", "run"), PHONE)
    assert page.evaluate(f"{MODEL}.lanes.map((lane) => lane.title)") == names
    assert "<i>=1+1" in click_a_miss(page)
    assert page.locator("td b, #story b, #story i, #tip *, img").count() == 0


def test_a_large_run_is_small_counts_everything_and_zooms(browse, monkeypatch):
    """It has twice as many events as the page has room for."""
    for room in ("_ROOM_FOR_EVENTS", "_ROOM_FOR_STORIES"):
        monkeypatch.setattr(lanes, room, getattr(lanes, room) // 60)
    call("run", "paper-example", "--clock", "sim", "--out", "tiny")
    bare = Path(call("report", "tiny").strip()).stat().st_size
    receivers = {f"d{k}": {"rate": "10 Mbps", "loss": 0.15} for k in range(10)}
    flows = {"f": {"to": "all", "every": "2 ms", "count": 800, "deadline": "20 ms"}}
    call("run", written({"receivers": receivers, "flows": flows, "repair": False}), "--clock", "sim", "--out", "run")
    page, figures = browse(call("report", "run")), summary("run")
    assert bare + 60 * (Path("run/report.html").stat().st_size - bare) < 10_000_000
    assert "only for the stretches" in page.inner_text("#in-view")
    counts = [summed(page, kind) for kind in ("hit", "miss", "loss drop", "1 packet")]
    assert counts == [figures["hits"], figures["misses"], figures["drops"]["loss"], figures["transmissions"]]
    # The relay never paused, so no bar may be empty before its last frame.
    assert page.evaluate(
        f"{MODEL}.targets.filter((t) => t.lane.isAir && t.to < 16e8).every((t) => t.counts['1 packet'])"
    )

    x, y = place_of_a_miss(page)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 30, y)
    page.mouse.up()
    start, end = span(page)
    hits = [hit for name in receivers for hit in log("run", name, "hit") if start <= hit["t_ns"] <= end]
    assert len(drawn(page, "hit")) == len(hits) > 100
    assert "lost on" in click_a_miss(page)

    page.click("#story button")
    page.click("#zoom-all")
    page.click("#previous-miss")  # the last, for whose story there was no room
    assert "A miss (loss)" in call(*page.inner_text("#story pre").split()[1:])


def test_on_a_phone_the_answer_is_on_the_first_screen_and_fingers_work(browse):
    play(stream({"bursts": {"good": "40 ms", "bad": "5 ms"}, "jitter": "1 ms", "limit": "9 Mbps"}), "rsnc")
    page, figures = browse(call("report", "run"), PHONE), summary("run")
    assert page.inner_text("h1").startswith(f"{figures['misses']} of 240 requests missed")
    assert page.evaluate("document.querySelector('.opening').getBoundingClientRect().bottom") < 660
    assert page.is_visible(".by-touch")
    assert [summed(page, "hit"), summed(page, "miss")] == [figures["hits"], figures["misses"]]

    touch = page.context.new_cdp_session(page)

    def gesture(*steps):
        for kind, xs in zip(["touchStart", *["touchMove"] * (len(steps) - 1), "touchEnd"], [*steps, []], strict=True):
            points = [{"x": x, "y": y, "id": finger} for finger, x in enumerate(xs)]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        return span(page)

    whole, (_, y) = span(page), place_of_a_miss(page)
    start, end = gesture([200, 240], [160, 280], [120, 320])
    assert end - start == pytest.approx(whole[1] / 5, rel=0.05)
    assert drawn(page, "hit")
    later, _ = gesture([300], [250], [200])
    assert later - start == pytest.approx((end - start) / 3, rel=0.1)
    page.tap("#zoom-all")
    page.touchscreen.tap(*place_of_a_miss(page))
    assert "A miss" in page.inner_text("#story")
