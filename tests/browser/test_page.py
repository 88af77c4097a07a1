"""The report in headless Chromium. Any console error, dialog or request fails a test."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from job.commands.labels import WindowLabels
from job.commands.report.page import report
from job.results.opening import open_results
from job.synthetic import START
from tests.helpers import expected_results, traffic
from tests.job.commands.results import incident, lead, score, write_results

HOSTILE = '</script><img src=x onerror=alert(1)><a href="javascript:alert(2)">$x%{y}</a>'
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert path, "these tests need chromium on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def open_report(browser, tmp_path):
    page, problems = browser.new_page(timezone_id="Asia/Tokyo", offline=True), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("dialog", problems.append)
    page.on("request", lambda request: request.url.endswith("report.html") or problems.append(request.url))

    def open_report(labels=None, **results):
        report(open_results(str(write_results(tmp_path, **results)), None), labels or {}, tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert problems == []


def shown_range(page):
    return page.evaluate("document.getElementById('timeline').layout.xaxis.range")


def test_incidents_timeline_and_regimes(open_report):
    page = open_report(
        **expected_results(a=traffic((None, 60), ("slowloris", 4), (None, 60), ("slowloris", 2), seed=1))
    )
    expect(page.locator("h1")).to_contain_text("2 incidents")
    expect(page.locator("#incidents")).to_contain_text("2 timeslast 01-05 01:02")
    expect(page.locator("#hosts .bar.source")).to_have_count(2)
    page.get_by_role("button", name="details").click()
    expect(page.locator("#incidents pre")).to_contain_text('source = "203.0.113.9"')
    expect(page.locator("#incidents .scrolling tr")).to_have_count(11)
    expect(page.locator("#timeline .legend")).to_contain_text("regime 1")
    everything = shown_range(page)
    assert everything == ["2026-01-05T00:00:00.000", "2026-01-05T01:03:00.000"]

    page.locator("#incidents .details tr.clickable").first.click()
    assert shown_range(page) == ["2026-01-05T00:20:00.000", "2026-01-05T00:42:00.000"]
    box = page.locator("#timeline").bounding_box()
    page.mouse.move(box["x"] + 400, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 700, box["y"] + 100, steps=5)
    page.mouse.up()
    page.wait_for_timeout(500)
    start, end = shown_range(page)
    assert "2026-01-05T00:22" < start < end < "2026-01-05T00:40"
    page.mouse.dblclick(box["x"] + 400, box["y"] + 100, delay=30)
    page.wait_for_timeout(500)
    assert shown_range(page) == everything

    card = page.locator(".card").first
    card.scroll_into_view_if_needed()
    expect(card).to_contain_text("port: 80 (100%)")
    expect(card.locator(".js-plotly-plot")).to_have_count(6)


def test_severities_and_each_sensor_s_last_leads(open_report):
    incidents = [incident(0, value=30.0, severity="low", behaviour="scan", direction="inbound")]
    incidents += [incident(1, value=4.0, severity="high", behaviour="lateral_movement", direction="internal")]
    hostile = dict.fromkeys(("sensor", "source", "destination", "port", "summary"), HOSTILE)
    leads = [lead(1, 1, summary="outdated"), *map(lead, range(1, 21)), lead(1, strength=0.3, **hostile)]
    page = open_report(scores=list(map(score, range(240))), incidents=incidents, leads=leads)
    expect(page.locator("h1")).to_have_text("2 incidents, 1 of high severity")
    expect(page.locator("tr.incident")).to_contain_text(["high4.0lateral movementinternal", "low30.0scaninbound"])
    expect(page.locator("tr.lead")).to_have_count(5)
    expect(page.locator("tr.lead").first).to_contain_text("12.00beaconoutbound10.0.0.1203.0.113.9port 443")
    page.locator("#leads").get_by_role("button").click()
    expect(page.locator("tr.lead")).to_have_count(20)
    expect(page.locator("#leads")).not_to_contain_text("outdated")
    page.select_option("#lead-sensor", index=1)
    assert page.locator("tr.lead").text_content().count(HOSTILE) == 4
    assert page.locator("img, a").count() == 0


def test_text_from_the_input_stays_text(open_report):
    flows = traffic((None, 25), ("flood", 2))
    flows = flows.set_column(
        3, "Dst Port", [[HOSTILE if port == 80 else str(port) for port in flows["Dst Port"].to_pylist()]]
    )
    label = WindowLabels()
    label.attacks["<a href='x'>b</a>"] = 1
    reject = {"reason": "late", "detail": HOSTILE, "origin": HOSTILE, "text": HOSTILE}
    results = expected_results(**{HOSTILE: flows, "__proto__": traffic((None, 2))})
    finding = {"reason": HOSTILE, "score": 4, "source": HOSTILE, "destination": None, "summary": HOSTILE}
    results["scores"][26] |= {"muted": [finding], "regime_name": HOSTILE}
    page = open_report({(HOSTILE, (START + 750) * 10**6): label}, **results, rejects=[reject])
    page.get_by_role("button", name="details").click()
    for part in (
        "#incidents",
        "#incidents .scrolling",
        "#hosts",
        "#muted",
        ".card .badge >> nth=0",
        "#sensor-choice",
        "#regimes",
        "#quality",
    ):
        expect(page.locator(part)).to_contain_text(HOSTILE)
    expect(page.locator("#timeline")).to_contain_text("<a href='x'>b</a>")
    expect(page.locator("h1")).to_contain_text("1 finding muted")
    assert page.locator("img, a").count() == 0
    page.select_option("#sensor-choice", "__proto__")
    expect(page.locator(".card")).to_have_count(1)


@pytest.mark.parametrize(
    ("scores", "headline"),
    [
        ([], "No window has been scored yet"),
        ([score(0) | {"warming_up": True}], "Still warming up"),
        ([score(0), score(1, 2.5)], "No alerts"),
    ],
)
def test_with_no_alerts(open_report, scores, headline):
    page = open_report(scores=scores)
    expect(page.locator("h1")).to_contain_text(headline)
    expect(page.locator("#leads")).to_be_hidden()
    assert ("The highest score was 2.5" in page.inner_text("#incidents")) == (len(scores) == 2)


def test_a_large_run_draws_little_and_keeps_its_peaks(open_report):
    scores = [score(number, 5 if number % 97 == 0 else 0.5, number % 97 == 0, "s0") for number in range(51_000)]
    scores[30_001] = score(30_001, 40, 2, "s0")
    scores += [score(number, sensor=f"s{sensor}") for sensor in range(1, 50) for number in range(1000)]
    page = open_report(scores=[record | {"regime": int(record["regime"])} for record in scores])
    expect(page.locator("h1")).to_have_text("527 incidents on 1 of 50 sensors")
    traces = page.evaluate("document.getElementById('timeline').data.map((trace) => trace.y)")
    assert sum(map(len, traces)) < 8000
    assert sum(40 in trace for trace in traces) == 2
    assert page.locator("#incidents tr.incident").count() == 2
