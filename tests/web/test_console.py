"""The console in real Chromium."""

import random
import re
import shutil

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect, sync_playwright

from stormroute.model import events
from stormroute.model.network import Link, Network, Port, Radio, Switch
from tests.support.networks import MBPS, triangle
from tests.web.rig import START

QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
PHONE = {"width": 390, "height": 800}
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or pytest.skip("needs chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser, stack):
    """Afterwards no script may have failed, and no request gone to another server."""
    faults = []

    def start(api, place="", viewport=None):
        page = browser.new_page(viewport=viewport or {"width": 1440, "height": 860})
        stack.callback(page.close)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda sent: api.url in sent.url or faults.append(sent.url))
        page.goto(f"{api.url}/#{place}")
        return page

    yield start
    assert faults == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def mesh(count):
    """Switches with no positions, each joined to one or two earlier ones that are near it."""
    chance = random.Random(1)
    spots = sorted(
        (complex(chance.uniform(-3, 3), chance.uniform(-2, 2)) for _ in range(count)), key=abs
    )
    links = {}
    for one, spot in enumerate(spots):
        nearest = sorted(range(one), key=lambda other: abs(spots[other] - spot))
        for other in nearest[: chance.choice([1, 2, 2])]:
            name, number = f"link-{len(links)}", len(links) % 28 + 1
            ends = Port(f"site-{one}", number), Port(f"site-{other}", number)
            links[name] = Link(name, ends, 100 * MBPS, radio=Radio())
    return Network("mesh", {f"site-{n}": Switch(f"site-{n}", n + 1) for n in range(count)}, links)


def test_follow_a_fade_open_its_decision_and_slide_back(play, serve, visit):
    site = play()
    site.start("video", "ab", 12)
    site.carry(20)
    page = visit(serve(site))
    expect(page.locator("#map .name")).to_have_text(["a", "b", "c"])
    expect(page.locator("#map .badge")).to_have_count(0)

    site.radio("ab", 5)
    site.carry(20)
    fade = page.get_by_role("link", name="ab: faded, 5 of 30 Mbit/s")
    expect(fade).to_have_text("5/30")
    fade.click()
    panel = page.locator("#panel")
    expect(panel).to_contain_text("Known from the radio's rate")
    expect(panel.locator("figcaption")).to_have_text(["a → b", "b → a", "Delay"])
    panel.get_by_role("link", name="Moved video to ac \u203a cb").click()
    expect(panel).to_contain_text("What was weighed")
    expect(panel).to_contain_text("Link ab from a went from 30 Mbit/s to 5 Mbit/s")
    expect(page.locator("#clock")).to_contain_text("16:00:20")

    page.get_by_label("Time shown").fill(str(START + 10))
    expect(page.locator("#clock")).to_contain_text("16:00:10")
    expect(page.locator("#map .badge")).to_have_count(0)
    press(page, "Go live")
    expect(fade).to_be_visible()
    site.now += 60
    expect(page.locator("#warning")).to_contain_text("Nothing has been logged for 1 min")


def test_drain_declare_and_pin(play, serve, visit):
    site = play()
    site.start("video", "ab", 12)
    site.carry(5)
    page = visit(serve(site))
    expect(page.locator("#map .name")).to_have_count(3)
    site.radio("ab", 20)
    middle = page.locator("#map .badge").bounding_box()
    site.radio("ab", 30)
    site.carry(5)
    expect(page.locator("#map .badge")).to_have_count(0)
    page.mouse.click(middle["x"] + middle["width"] / 2, middle["y"] + middle["height"] / 2)
    expect(page.locator("#panel h2")).to_have_text("ab")
    press(page, "Drain…")
    press(page, "Drain")
    expect(page.get_by_role("link", name="ab: drained")).to_be_visible()
    assert site.route("video") == "ac cb"
    press(page, "Put back in use")
    expect(page.locator("#map .badge")).to_have_count(0)

    page.locator("#tabs").get_by_text("Flows").click()
    press(page, "Declare…")
    for label, text in {"Name": "camera", "From": "ha", "To": "hb", "Rate": "1 Gbit/s"}.items():
        page.get_by_label(label, exact=True).fill(text)
    press(page, "Declare")
    expect(page.locator("dialog")).to_contain_text(re.compile("Refused: .* bandwidth"))
    page.get_by_label("Rate").fill("2 Mbit/s")
    press(page, "Declare")
    press(page, "Pin…")
    page.get_by_label("From a").select_option("ac")
    page.get_by_label("From c").select_option("cb")
    press(page, "Pin")
    row = page.locator("#table tr", has_text="camera")
    expect(row).to_contain_text(re.compile("pinned.*2 Mbit/s.*ac \u203a cb"))
    with page.expect_download() as export:
        page.locator("#tools").get_by_text("CSV").click()
    assert "camera" in export.value.path().read_text()


def test_names_stay_text_on_a_phone_behind_a_token(play, serve, visit, monkeypatch):
    monkeypatch.setenv("STORMROUTE_TOKEN", "open-sesame")
    name = "<img src=x onerror=alert(1)>&#/" + "long" * 12
    network = triangle()
    network.links[name] = replace(network.links.pop("ab"), name=name)
    odd = play(replace(network, site="<img src=y>"))
    odd.start(f"flow {name}", "ab", 1)
    odd.radio(name, 0)
    odd.wait(10)
    page = visit(serve(play(), odd), viewport=PHONE)
    page.get_by_label("Token").fill("open-sesame")
    press(page, "Sign in")
    expect(page.locator(".site h2")).to_have_text(["test", "<img src=y>"])
    page.locator(".site", has_text="links down").click()
    page.locator("#map .badge.down").click()
    expect(page.locator("#panel h2")).to_have_text(name)
    for view in ("Links", "Flows"):
        page.locator("#tabs").get_by_text(view).click()
        expect(page.locator("#table th").first).to_have_text(view[:-1])
        expect(page.locator("#table")).to_contain_text(name)
        assert page.locator("main img").count() == 0
        assert page.evaluate("() => document.documentElement.scrollWidth") == PHONE["width"]


def test_a_site_with_a_switch_missing_is_not_called_clear(play, serve, visit):
    coast = play(replace(triangle(), site="coast"))
    coast.see(events.SwitchDisconnected, "c")
    coast.wait(12)
    page = visit(serve(play(), coast))
    expect(page.locator(".site .pill")).to_have_text(["clear", "switches missing"])


def test_a_small_laptop_breaks_no_name_and_spills_no_figure(play, serve, visit):
    network = triangle()
    network.links["town-summit"] = replace(network.links.pop("ab"), name="town-summit")
    site = play(network)
    site.start("video", "ab", 12.5)
    site.carry(10)
    page = visit(serve(site), "view=links", {"width": 920, "height": 700})
    name = page.locator("#table").get_by_role("link", name="town-summit")
    assert name.evaluate("name => name.getClientRects().length") == 1
    spilt = "tiles => tiles.filter(tile => tile.scrollWidth > tile.clientWidth).length"
    assert page.locator(".tile").evaluate_all(spilt) == 0


def test_at_200_switches_every_fade_is_marked_and_no_labels_overlap(play, serve, visit):
    site = play(mesh(200))
    for number in range(5, 300, 40):
        site.radio(f"link-{number}", 20)
    page = visit(serve(site))
    expect(page.locator("#map .badge")).to_have_count(8)
    page.get_by_label("Find by name").fill("site-177")
    expect(page.locator("#map .name.found")).to_have_text("site-177")
    # All at one moment, since the page redraws every second.
    boxes = page.locator("#map .labels > *").evaluate_all(
        "labels => labels.map(label => label.getBoundingClientRect().toJSON())"
    )

    def apart(a, b):
        return a["x"] + a["width"] <= b["x"] + 1 or a["y"] + a["height"] <= b["y"] + 1

    assert all(a is b or apart(a, b) or apart(b, a) for a in boxes for b in boxes)

    page.get_by_label("Find by name").fill("")
    for _ in range(3):
        press(page, "Zoom in")
    expect(page.locator("#map .dense")).to_have_count(0)
    expect(page.locator("#map .name").nth(5)).to_be_attached()

    # Without colour vision, load is told by lightness.
    shades = [
        page.locator(f".legend .load{step}").evaluate("i => getComputedStyle(i).backgroundColor")
        for step in range(4)
    ]
    channels = ([(int(part) / 255) ** 2.2 for part in re.findall(r"\d+", s)] for s in shades)
    light = [0.2126 * red + 0.7152 * green + 0.0722 * blue for red, green, blue in channels]
    assert all(light[step] > 1.4 * light[step + 1] for step in range(3))
