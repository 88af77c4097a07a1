"""The page of a real run, which has rejects, a gap, muted findings, an open incident and a sensor in its warm-up."""

import shlex
import tomllib

import pytest
from playwright.sync_api import expect

from job.cli import main
from job.synthetic import IMPLANT
from tests.browser.real_run import FLOODER, GUESSER, NAME, RULES, SCANNER, SIGNATURE, run_job

NOT_JUDGED = "Not judged: sensor lab never left its warm-up"
WHOLE_TIME = "2026-01-05 00:00 to 01:24:30"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out, printed = run_job(tmp_path_factory.mktemp("run"))
    main(["report", str(out)])
    return out, printed


@pytest.fixture
def page(run, open_page):
    return open_page(run[0])


def case_of(page, host):
    """Return the case's row with what it unfolds."""
    page.evaluate("document.querySelectorAll('#cases details').forEach((group) => { group.open = true })")
    return page.locator(".row.case", has_text=host).locator("..")


def unfold(page, host):
    (case := case_of(page, host)).get_by_role("button", name="details").click()
    return case


def drag(page, box, start, end, height):
    page.mouse.move(box["x"] + start, box["y"] + height)
    page.mouse.down()
    page.mouse.move(box["x"] + end, box["y"] + height, steps=4)
    page.mouse.up()


def test_the_summary_and_the_page_say_what_was_not_judged(run, page):
    for text in (run[1], page.inner_text("header")):
        assert "Judged 248 of 297 windows" in text
        assert NOT_JUDGED in text
    expect(page.locator("h1")).to_contain_text("3 findings muted, 1 sensor not judged")
    expect(page.locator("#sensors tbody tr")).to_contain_text(
        ["0 of 90not judged", "wholly judged from 2026-01-05 01:15", "wholly judged from 2026-01-05 01:00"]
    )
    expect(page.locator(".lead", has_text=IMPLANT.source)).to_contain_text("began in the warm-up")
    page.get_by_label("Sensor", exact=True).select_option("lab")
    expect(page.locator("#judged")).to_contain_text("Sensor lab: Judged 0 of 9 windows")


def test_rejects_gaps_muted_findings_and_open_incidents(page):
    expect(page.locator("#scope")).to_contain_text("2 rejected records, 1 gap")
    for text in ("bad time", "noon", "malformed", "hq2026-01-05 01:08 to 01:1810 min"):
        expect(page.locator("#quality")).to_contain_text(text)
    expect(page.locator("#muted tbody tr")).to_contain_text([f"our own audithq32026-01-05 01:20:30{GUESSER}"])
    expect(page.locator("#cases")).not_to_contain_text(GUESSER)
    expect(case_of(page, FLOODER)).to_contain_text("still open")
    page.select_option("#sensor-choice", "hq")
    assert page.locator("#timeline .flows .curve").get_attribute("d").count("M") == 2


def test_names_and_signatures_reach_the_page_as_text(page):
    expect(case_of(page, FLOODER)).to_contain_text(SIGNATURE)
    expect(unfold(page, FLOODER).locator("dl")).to_contain_text(NAME)
    assert page.locator("img").count() == 0


def test_search_and_filters(page):
    def sources():
        rows = "\n".join(page.locator(".row").all_text_contents())
        return {host for host in (SCANNER, FLOODER, IMPLANT.source) if host in rows}

    search = page.get_by_role("searchbox")
    for text, expected in {
        FLOODER: {FLOODER},
        FLOODER[:-1]: set(),
        "port 80 example": {FLOODER},
        "443": {IMPLANT.source},
        "198.51.100.0/24": {SCANNER, IMPLANT.source},
        SCANNER.replace(".", "[.]"): {SCANNER},
    }.items():
        search.fill(text)
        assert sources() == expected, text
    page.get_by_role("button", name="Clear").click()
    assert (len(sources()), search.input_value()) == (3, "")

    page.get_by_label("Sensor", exact=True).select_option("branch")
    assert sources() == {SCANNER}
    page.get_by_role("button", name="Clear").click()
    page.get_by_label("from", exact=True).fill("2026-01-05T01:04")
    page.get_by_label("to", exact=True).fill("2026-01-05T01:10")
    assert sources() == {SCANNER}
    expect(page.locator("#timeline-scope")).to_have_text("Sensor hq, 2026-01-05 01:04 to 01:10")
    page.reload()
    expect(page.locator("#filtered")).to_contain_text("1 of 2 cases")


def test_one_host_across_sensors(page):
    case_of(page, SCANNER).get_by_role("link", name=SCANNER).click()
    expect(page.locator("#host h2")).to_contain_text(SCANNER)
    expect(page.locator("#host tbody td:first-child")).to_have_text(["hq", "branch"])
    expect(page.locator("#host .bar.asSource")).to_have_count(2)
    expect(page.locator(".row.case")).to_have_count(1)
    page.go_back()
    expect(page.locator("#host")).to_be_hidden()
    page.locator("#muted").get_by_role("link", name=GUESSER).click()
    expect(page.locator("#host .bar.asMuted")).to_have_count(1)


def test_keys_keep_their_meaning_on_a_row(page):
    page.evaluate(
        "window.cancelled = []; addEventListener('keydown', (e) => e.defaultPrevented && cancelled.push(e.key))"
    )
    case = case_of(page, SCANNER)
    case.get_by_role("link").last.focus()
    page.keyboard.press("Tab")
    expect(case.get_by_role("button", name="details")).to_be_focused()
    page.keyboard.press("Enter")
    expect(case.locator("dl")).to_be_visible()
    for key in ("Control+f", "Control+c", "PageDown"):
        page.keyboard.press(key)
    expect(page.locator("h1")).not_to_be_in_viewport()
    page.keyboard.press("Tab")
    expect(case.get_by_role("radio", checked=True)).to_be_focused()
    first = case.locator("dl").inner_text()
    page.keyboard.press("ArrowDown")
    assert case.locator("dl").inner_text() != first
    assert page.evaluate("cancelled") == []


def test_the_copied_command_writes_the_copied_rule(page, run):
    def copied(what):
        (button := case.get_by_label(f"Copy the {what}").first).click()
        expect(button).to_have_text("copied")
        return page.evaluate("navigator.clipboard.readText()")

    case, rules = unfold(page, FLOODER), run[0].parent / "rules.toml"
    assert FLOODER in copied("filter")
    assert copied("flow's id") in (run[0].parent / "logs" / "eve.json").read_text()
    expect(case).to_contain_text(f"from {FLOODER} to 10.1.0.10 on port 80, on sensor hq")
    main(shlex.split(copied("command"))[1:])
    assert tomllib.loads(rules.read_text()) == tomllib.loads(RULES + copied("rule"))


def test_zooming_in_and_out(page):
    shown = page.locator("#timeline-scope")
    unfold(page, FLOODER).get_by_role("button", name="timeline").click()
    expect(shown).to_have_text("Sensor hq, 2026-01-05 01:12:30 to 01:24:30")
    expect(page.locator("#timeline")).to_be_in_viewport()
    box = page.locator(".panels").bounding_box()
    drag(page, box, 0.51 * box["width"], 0.74 * box["width"], 50)
    expect(shown).to_contain_text("01:18:30 to 01:21:30")
    page.mouse.move(box["x"] + 10, box["y"] + 50)
    expect(page.locator("#reading")).to_contain_text("01:18:30: score")
    page.get_by_role("button", name="Zoom out").click()
    expect(shown).to_contain_text("01:15:30 to 01:24:30")
    page.get_by_role("button", name="Show all").click()
    expect(shown).to_contain_text(WHOLE_TIME)


def test_selecting_text_does_nothing_else(page):
    sentence = case_of(page, SCANNER).locator(".what")
    drag(page, sentence.bounding_box(), 1, 400, 10)
    assert SCANNER in page.evaluate("getSelection().toString()")
    sentence.locator("b").dblclick()
    expect(page.locator("#timeline-scope")).to_contain_text(WHOLE_TIME)
    expect(page.locator(".unfolded:visible")).to_have_count(0)
    assert page.evaluate("[scrollY, location.hash]") == [0, ""]


def test_a_screen_of_400_pixels(page):
    page.set_viewport_size({"width": 400, "height": 800})
    sentence = page.locator(".case .what").first
    expect(sentence).to_be_in_viewport(ratio=1)
    assert sentence.bounding_box()["width"] > 360
    unfold(page, FLOODER)
    assert page.evaluate("document.documentElement.scrollWidth") == 400
    assert page.locator(".panels").bounding_box()["width"] > 300


def test_printing_draws_the_regimes_that_were_never_scrolled_to(page):
    page.select_option("#sensor-choice", "hq")
    with_curves = page.pdf()
    page.evaluate("document.querySelectorAll('.card .curve').forEach((curve) => curve.remove())")
    assert len(with_curves) > len(page.pdf()) + 10_000
