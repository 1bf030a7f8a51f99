"""The page in real Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

from netanomd.polls import Poll
from netanomd.simulate.networks import delaunay_network
from tests.support.browser import browser_page
from tests.support.history import record
from tests.support.sites import write_config

expect.set_options(timeout=45_000)

# How many pixels of the map have the colour of a lit path, and where their middle is.
LIT = """() => {
  const map = document.getElementById("map"), probe = document.querySelector("#legend .lit");
  const [r, g, b] = getComputedStyle(probe).borderTopColor.match(/\\d+/g).map(Number);
  const data = map.getContext("2d").getImageData(0, 0, map.width, map.height).data, found = [];
  for (let n = 0; n < data.length; n += 4)
    if (data[n] === r && data[n + 1] === g && data[n + 2] === b && data[n + 3] === 255) found.push(n / 4);
  const middle = found[found.length >> 1];
  return found.length > 50 && { count: found.length, x: middle % map.width, y: Math.floor(middle / map.width) };
}"""


def lit(page):
    for _ in range(300):
        if found := page.evaluate(LIT):
            return found
        page.wait_for_timeout(100)
    pytest.fail("no path is lit")


@pytest.mark.parametrize(("scheme", "panel"), [("light", "rgb(255, 255, 255)"), ("dark", "rgb(19, 26, 36)")])
def test_an_operator_finds_an_alert_and_names_stay_text(database, serve, scheme, panel):
    address = f"http://127.0.0.1:{serve(database)}/"
    with browser_page(scheme) as page:
        page.goto(address)
        expect(page.locator("#detail h3")).to_contain_text("Paris><img src=x onerror=alert(1) rose by")
        expect(page.locator("#banner")).to_contain_text("the daemon is not running")
        expect(page.locator("#troubles")).to_contain_text("Milan <b>x</b>")
        expect(page.locator("#detail")).to_have_css("background-color", panel)

        page.select_option("[name=state]", "resolved")
        page.fill("[name=where]", "Frankfurt")
        expect(page.locator("#alerts a")).to_have_count(1)
        page.click("#alerts a")
        expect(page.locator("#detail figure")).to_have_count(3)
        expect(page.locator("#detail")).to_contain_text("<script>alert(2)</script>")
        assert lit(page)["count"] > 500

        page.click("#theme")
        expect(page.locator("#detail")).not_to_have_css("background-color", panel)
        assert page.locator("main img, main script").count() == 0
        assert page.mishaps == []
        assert all(url.startswith(address) for url in page.asked)


def test_a_map_of_three_thousand_routers_can_be_zoomed_and_asked_about(tmp_path, serve):
    network = delaunay_network(3000, flows=10, seed=0)
    (tmp_path / "flows.csv").write_text("source,destination\nr1,r2\n")
    sections = {"topology": {"file": "links.csv", "flows": "flows.csv"}, "detector": {"method": "paper", "window": 4}}
    config = write_config(tmp_path, network.topology, {"r1": "192.0.2.1"}, **sections)
    record(config, [Poll.from_rates(300, np.random.default_rng(0).lognormal(20, 1, len(network.rows)))])
    with browser_page() as page:
        page.goto(f"http://127.0.0.1:{serve(tmp_path / 'netanomd.db')}/#link={network.rows[0]}")
        before, box = lit(page), page.locator("#map").bounding_box()
        page.mouse.move(box["x"] + before["x"], box["y"] + before["y"])
        expect(page.locator("#tip")).to_contain_text("bit/s")
        page.mouse.wheel(0, -800)
        page.wait_for_function(f"({LIT})().count > {2 * before['count']}")
        assert page.mishaps == []
