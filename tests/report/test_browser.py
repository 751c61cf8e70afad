"""The page and the notebook's map, used in a real browser."""

import json

import pandas as pd
import pytest
from browser import chromium, visit

import spanloc
from spanloc import Network

pytestmark = pytest.mark.slow

CSS = "css selector"
HOSTILE = '</script><!--<img src=x onerror="window.ran=1">\u2028\'"\u202e$credit&amp;'
SPELT = HOSTILE.replace("\u2028", r"\u2028").replace("\u202e", r"\u202e")
ENTER, ESCAPE, RIGHT = "\ue007", "\ue00c", "\ue014"


@pytest.fixture(scope="module")
def session():
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(session):
    """Whatever a test does, the page logs no error and asks for nothing."""
    session.get_log("performance")
    yield session
    assert not session.get_log("browser")
    events = (json.loads(x["message"])["message"] for x in session.get_log("performance"))
    asked = [x["params"] for x in events if x["method"] == "Network.requestWillBeSent"]
    own = [x["request"]["url"] for x in asked if x["documentURL"].startswith(("file", "about"))]
    assert len(own) == 1 and own[0].endswith(".html")


@pytest.fixture(scope="module")
def road():
    """Four places, a kilometre apart. The best plan moves Old Hall to the far end."""
    names = ["Old Hall", "Mill", "Quay", HOSTILE]
    edges = pd.DataFrame({"u": names[:-1], "v": names[1:], "length_m": 1000})
    nodes = pd.DataFrame({"id": names, "weight": [1, 2, 3, 9], "x": [0, 1e3, 2e3, 3e3], "y": 0})
    net = Network.from_frame(edges, nodes)
    return net, spanloc.alternatives(net, spanloc.p_median, 2, p=0, existing=names[:1], move=1)


@pytest.fixture
def page(road, tmp_path):
    net, plans = road
    spanloc.write(net, plans[0], tmp_path / "plan.html", alternatives=plans, within=[1500])
    return tmp_path / "plan.html"


def text(browser, selector):
    return " ".join(browser.find_element(CSS, selector).text.split())


def choose(browser, label):
    browser.find_element("xpath", f"//label[span='{label}']").click()


def mouse(browser, place, *events):
    """Send these events to where a place is on the screen."""
    x, y = browser.execute_script(
        """const {demand} = explorer.atlas, i = demand.names.indexOf(arguments[0]);
        const at = explorer.map.latLngToContainerPoint([demand.y[i], demand.x[i]]);
        const box = part("map").getBoundingClientRect();
        return [box.left + at.x, box.top + at.y];""",
        place,
    )
    for kind in events:
        event = {"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1}
        browser.execute_cdp_cmd("Input.dispatchMouseEvent", event | {"deltaX": 0, "deltaY": -400})


def drawn(browser):
    return browser.execute_script("return explorer.canvas.toDataURL()")


def until(browser, condition):
    from selenium.webdriver.support.wait import WebDriverWait

    assert WebDriverWait(browser, 10, 0.05).until(lambda _: condition())


def test_plans_and_colors_can_be_switched(browser, page):
    visit(browser, page)
    assert "Today Plan 1 mean distance 2.3 km 667 m" in text(browser, "#summary table")
    assert all(x in text(browser, "#key") for x in ("New site", "Closed site", "beyond 1,500 m"))
    pictures = {drawn(browser)}
    for label, where, said in [
        ("Plan 2", "#summary", "Opens Quay Closes Old Hall"),
        ("Who gains", "#key", "worse off"),
        ("Today", "#key", "Existing site"),
    ]:
        choose(browser, label)
        assert said in text(browser, where)
        pictures.add(drawn(browser))
    assert len(pictures) == 4


def test_a_click_tells_figures_and_the_wheel_zooms(browser, page):
    visit(browser, page)
    assert text(browser, ".scale") == "500 m"
    mouse(browser, "Mill", "mousePressed", "mouseReleased")
    assert f"Mill demand 2 facility {SPELT} distance 2 km" in text(browser, "#told")
    assert text(browser, "#told").endswith("facility today Old Hall distance today 1 km")
    mouse(browser, "Mill", "mouseWheel")
    until(browser, lambda: browser.execute_script("return part('bar').innerText") != "500 m")


def test_the_keyboard_does_as_much_and_names_stay_text(browser, page):
    visit(browser, page)
    browser.find_element(CSS, "#summary table")
    area = browser.find_element(CSS, "#map")
    area.send_keys("n")
    assert f"New site {SPELT} vertices 4 demand 15" in text(browser, "#told")
    area.send_keys("n")
    assert "Closed site Old Hall" in text(browser, "#told")
    area.send_keys(ESCAPE)
    assert not text(browser, "#told")
    area.send_keys(RIGHT)
    until(browser, lambda: area.send_keys(ENTER) or "Vertex Quay" in text(browser, "#told"))
    browser.find_element(CSS, "#find").send_keys("mil", ENTER)
    assert "Vertex Mill" in text(browser, "#told")
    assert SPELT in text(browser, ".answer")
    assert browser.execute_script("return [window.ran, document.images.length]") == [None, 0]


def test_a_phone_has_no_sideways_scroll_and_paper_has_today_beside_the_plan(browser, page):
    visit(browser, page, 360, 740)
    browser.find_element(CSS, "#summary table")
    browser.find_element(CSS, "#map").send_keys("n")
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360
    browser.execute_cdp_cmd("Page.printToPDF", {"preferCSSPageSize": True})
    titles = [x.get_attribute("textContent") for x in browser.find_elements(CSS, "#paper h3")]
    assert titles == ["Today", "Plan 1"]


def test_fingers_drag_and_pinch(browser, page):
    def touch(kind, *xs):
        points = [{"x": x, "y": y, "id": i} for i, x in enumerate(xs)]
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def now(what):
        return browser.execute_script(f"return explorer.map.{what}")

    visit(browser, page, 360, 1100)
    browser.find_element(CSS, "#summary table")
    y, zoom = browser.find_element(CSS, "#map").rect["y"] + 200, now("getZoom()")
    for kind, *xs in ("touchStart", 160, 200), ("touchMove", 140, 220), ("touchMove", 90, 270):
        touch(kind, *xs)
    touch("touchEnd")
    until(browser, lambda: now("getZoom()") > zoom + 1 and not now("_animatingZoom"))
    middle = now("getCenter().lng")
    for kind, x in ("touchStart", 300), ("touchMove", 250), ("touchMove", 100):
        touch(kind, x)
    touch("touchEnd")
    until(browser, lambda: now("getCenter().lng") > middle + 1000)


def test_two_maps_in_a_notebook_keep_apart(browser, road, write):
    net, plans = road
    cells = (spanloc.explore(net, x)._repr_html_() for x in (plans, plans[1]))
    visit(browser, write("notebook.html", '<meta charset="utf-8">' + "".join(cells)), height=1500)
    assert browser.execute_script("return [typeof L, frames.length]") == ["undefined", 2]
    browser.switch_to.frame(0)
    browser.find_element(CSS, "#summary table")
    choose(browser, "Today")
    assert "Opens" not in text(browser, "#summary")
    browser.switch_to.default_content()
    browser.switch_to.frame(1)
    assert "The plan" in text(browser, "#summary table")
    assert "Opens Quay" in text(browser, "#summary")
    browser.switch_to.default_content()
