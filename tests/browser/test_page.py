"""The page on records that are written by hand, for what a real run does not give at will."""

import pytest
from playwright.sync_api import expect

from job.config.run_file import save_run
from job.config.settings import Settings
from job.synthetic import write_csv
from tests.helpers import expected_results, traffic
from tests.job.commands.results import incident, lead, of_last_release, score

HOSTILE = '</script><img/src=x/onerror=alert(1)><a/href="javascript:alert(2)">$x%{y}</a>'
SCORES = [score(number) for number in range(1200)]


def crowd(number, severity):
    """Return incidents that share no host."""
    fields = {"severity": severity, "behaviour": "scan", "direction": "inbound"}
    return [
        incident(1, source=f"192.0.{len(severity)}.{host}", id=f"{severity}{host}", **fields) for host in range(number)
    ]


def test_the_first_lead_is_on_the_first_screen_among_many_cases(open_report):
    incidents = [*crowd(60, "low"), *crowd(30, "medium"), *crowd(1, "high")]
    leads = [lead(1, 1, summary="outdated"), *map(lead, range(1, 21))]
    page = open_report(scores=SCORES, incidents=incidents, leads=leads)
    expect(page.locator("h1")).to_have_text("91 cases (1 high, 30 medium, 60 low), 20 leads")
    expect(page.locator(".case:visible .severity")).to_have_text(["high", *["medium"] * 4])
    expect(page.locator(".lead", has_text="10.0.0.1 called 203.0.113.9")).to_be_in_viewport(ratio=1)
    page.locator("#leads").get_by_role("button", name="Show 14 more").click()
    expect(page.locator(".lead")).to_have_count(20)
    expect(page.locator("#leads")).not_to_contain_text("outdated")
    page.get_by_label("Severity of cases").select_option("low")
    expect(page.locator(".case:visible .severity")).to_have_text(["low"] * 10)


def test_printing_unfolds_the_lists_and_folds_them_again(open_report):
    page = open_report(scores=SCORES, incidents=[*crowd(12, "low"), *crowd(8, "medium")])
    page.evaluate(
        """addEventListener("beforeprint", () => {
            window.printed = [...document.querySelectorAll(".case")].filter((row) => row.checkVisibility()).length
        })"""
    )
    page.pdf()
    assert page.evaluate("printed") == 20
    expect(page.locator(".case:visible")).to_have_count(5)


def test_a_story_unfolds_to_steps_and_only_one_behaviour_repeats(open_report):
    scan, guessing = {"behaviour": "scan", "regime": 1}, {"behaviour": "guessing", "regime": 2, "own_regime": True}
    counted = {"technique": "T1110", "flows": 3734, "answered_share": 0.25}
    incidents = [incident(1, "closed", **scan), incident(2, "closed", **scan), incident(3, **guessing, **counted)]
    page = open_report(scores=SCORES, incidents=incidents)
    page.get_by_role("button", name="steps").click()
    expect(page.locator(".step b")).to_have_text(["scan, 2 times. The strongest:", "guessing:"])
    for button in page.get_by_role("button", name="details").all():
        button.click()
    of_scan, of_guessing = page.locator("dl").all_inner_texts()
    for text in ("regime 2", "T1110", "3,734", "25% of its flows", "still open"):
        assert text in of_guessing
    assert "regime" not in of_scan
    expect(page.locator(".details").first).to_contain_text("It also covers 1 other incident in these results: id2.")


def test_a_lead_that_a_case_tells_of_is_folded(open_report):
    told = {"source": "10.0.0.1", "destination": "203.0.113.9", "port": "443", "behaviour": "beacon"}
    page = open_report(scores=SCORES, incidents=[incident(1, **told)], leads=[lead(1), lead(2)])
    expect(page.locator(".lead:visible")).to_contain_text(["10.0.0.2"])
    page.get_by_role("searchbox").fill("10.0.0.1")
    expect(page.locator(".lead:visible")).to_contain_text(["10.0.0.1"])


def test_a_name_and_any_spelling_of_an_address_are_found(open_report):
    incidents = [incident(1, source="2001:db8::1"), incident(2, source="2001:db8::10", names=["cdn.evil.example"])]
    page = open_report(scores=SCORES, incidents=incidents, leads=[lead(1, names=["a.evil.example"]), lead(2)])
    for text, cases, leads in (("2001:DB8:0::1", 1, 0), ("2001:db8::/32", 2, 0), ("EVIL.example", 1, 1)):
        page.get_by_role("searchbox").fill(text)
        expect(page.locator("#filtered")).to_contain_text(f"{cases} of 2 cases and {leads} of 2 leads")


def test_text_from_the_input_stays_text(open_report):
    flows = traffic((None, 25), ("flood", 2))
    ports = [HOSTILE if port == 80 else str(port) for port in flows["Dst Port"].to_pylist()]
    results = expected_results(**{HOSTILE: flows.set_column(3, "Dst Port", [ports]), "__proto__": traffic((None, 2))})
    ends = {"source": HOSTILE, "destination": HOSTILE}
    muted = {"reason": HOSTILE, "score": 4, "port": HOSTILE, "summary": HOSTILE, **ends}
    results["scores"][26] |= {"muted": [muted], "regime_name": HOSTILE}
    for record in results["incidents"]:
        alert = {"id": 1, "signature": f"rule {HOSTILE}", "severity": 1, "time": record["start"], **ends}
        record |= {"names": [f"name {HOSTILE}", "\u202eexe.txt"], "intel": [f"listed {HOSTILE}"], "signatures": [alert]}
        record |= {"severity": "high", "samples": [record["samples"][0] | {"id": f"uid {HOSTILE}"}]}
    results["leads"] = [lead(1, sensor=HOSTILE, summary=HOSTILE, names=[f"name {HOSTILE}"], **ends)]
    reject = {"reason": "late", "detail": HOSTILE, "origin": HOSTILE, "text": HOSTILE}
    page = open_report(**results, rejects=[reject])

    page.get_by_role("button", name="details").click()
    for text in (f"name {HOSTILE}", f"listed {HOSTILE}", f"rule {HOSTILE}", f"uid {HOSTILE}", "?exe.txt"):
        expect(page.locator(".details")).to_contain_text(text)
    for part in (".case", ".lead", "#hosts", "#muted", "#timeline", "#regimes", "#sensors", "#quality", "#filters"):
        expect(page.locator(part)).to_contain_text(HOSTILE)
    assert "\u202e" not in page.inner_text("body")
    page.locator(".lead a").first.click()
    expect(page.locator("#host h2")).to_contain_text(HOSTILE)
    assert page.locator("img, a:not([href^='#'])").count() == 0
    page.select_option("#sensor-choice", "__proto__")
    expect(page.locator(".card")).to_have_count(1)


def test_labels_are_drawn_over_the_timeline(open_report, tmp_path):
    flows = traffic((None, 3), ("flood", 1), flows=20)
    labels = [label.replace("flood", "<b>flood</b>") for label in flows["Label"].to_pylist()]
    write_csv(flows.drop_columns("Label").append_column("Label", [labels]), tmp_path / "flows.csv")
    save_run(tmp_path, [str(tmp_path / "flows.csv")], Settings())
    page = open_report("--label-field", "Label", **expected_results(default=flows))
    expect(page.locator(".labels .tick.y")).to_have_text(["<b>flood</b>"])


@pytest.mark.parametrize(
    ("scores", "headline", "verdict"),
    [
        ([], "No window has been scored yet", "no window was judged"),
        ([score(0) | {"warming_up": True}], "Not judged: still warming up", "no window was judged"),
        ([score(at) | {"warming_up": at < 20} for at in range(30)], "No cases, judged only in part", "score was 0.5"),
        ([score(0), score(1, 2.5)], "No cases", "The highest score was 2.5"),
    ],
)
def test_with_no_cases(open_report, scores, headline, verdict):
    page = open_report(scores=scores)
    expect(page.locator("h1")).to_have_text(headline)
    expect(page.locator("#cases")).to_contain_text(verdict)


SILENCE = {"kind": "silence", "behaviour": "silence", "destination": None, "port": None, "explanation": None}


@pytest.mark.parametrize("record", [of_last_release(incident(1)), incident(1, source=None, **SILENCE)])
def test_details_leave_out_what_an_incident_lacks(open_report, record):
    page = open_report(scores=SCORES, incidents=[record])
    page.get_by_role("button", name="details").click()
    expect(page.locator("dt")).to_have_text(["incident", "when", "status", "behaviour", "score"])


def test_a_large_run_is_compressed_and_draws_little_but_keeps_its_peaks(open_report, tmp_path, monkeypatch):
    monkeypatch.setattr("job.commands.report.page._PLAIN_BYTES", 50_000)
    scores = [score(number, number % 3) for number in range(10_000)]
    scores[3001] = score(3001, 40)
    page = open_report(scores=scores)
    assert '"tenths"' not in (tmp_path / "report.html").read_text()
    curve = page.locator(".score .curve")
    assert curve.get_attribute("d").count("L") <= 2202
    assert curve.evaluate("(curve) => curve.getBBox().y") < 10
    expect(page.locator(".score .tick.y").last).to_have_text("40")
