"""report.html, as headless Chromium shows it. Every test also fails on a console error or a request for anything."""

import json
import shutil
import subprocess
import time

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
HOSTILE = "</script><img src=x onerror=alert(1)><!--/*SCRIPT*/"
RELOAD_MS = 15_000


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        pytest.fail("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens the report in a folder, with the page's timers under the test's control."""
    page = browser.new_page()
    page.clock.install()
    opened = set()
    requests = set()
    errors = []
    page.on("request", lambda request: requests.add(request.url))
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: errors.append(str(error)))

    def go(folder):
        url = (folder / "report.html").as_uri()
        opened.add(url)
        page.goto(url)
        return page

    yield go
    page.close()
    assert errors == []
    assert {url for url in requests if not url.startswith("data:")} == opened


@pytest.fixture(scope="module")
def slit(run):
    return run("slit", "time.end=4us")


@pytest.fixture(scope="module")
def couette(run):
    return run("couette", "grid.h=2.5um")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def table(page, selector):
    """The value and unit of each row, by name."""
    rows = page.locator(f"{selector} tr").evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.textContent))")
    return {name: (value, unit) for name, value, unit in rows}


def pictures(page):
    """The source of each picture by name, once all have decoded."""
    decode = "images => Promise.all(images.map(i => i.decode().then(() => [i.alt, i.src])))"
    return dict(page.locator("#pictures img").evaluate_all(decode))


def plot(page, name):
    return page.locator(f'.plot[data-name="{name}"]')


def test_the_header_describes_the_run(visit, slit):
    page = visit(slit)
    expect(page.locator("#case")).to_have_text("slit")
    expect(page.locator("#status")).to_have_text("ok")
    expect(page.locator("#facts")).to_contain_text(f"t = 4 µs of 4 µs · {summary(slit)['unknowns']:,} unknowns")
    expect(page.locator(".alert:visible")).to_have_count(0)


def test_the_slider_changes_the_pictures_and_moves_the_marker(visit, slit):
    page = visit(slit)
    marker = plot(page, "mean_speed").locator(".marker")
    expect(page.locator("#now")).to_have_text("t = 4 µs")
    last = pictures(page)
    last_x = float(marker.get_attribute("x1"))
    assert set(last) == {"u", "p"}

    page.locator("#time").press("ArrowLeft")
    expect(page.locator("#now")).to_have_text("t = 3 µs")
    assert pictures(page)["u"] != last["u"]
    assert float(marker.get_attribute("x1")) < last_x


def test_play_runs_from_the_start_to_the_end(visit, slit):
    page = visit(slit)
    assert page.locator("#play").evaluate("button => (button.click(), document.querySelector('#time').value)") == "0"
    page.clock.run_for(2000)
    expect(page.locator("#now")).to_have_text("t = 4 µs")
    expect(page.locator("#play")).to_have_text("Play")


def test_a_field_can_be_hidden(visit, slit):
    page = visit(slit)
    page.get_by_role("checkbox", name="p", exact=True).uncheck()
    assert set(pictures(page)) == {"u"}


def test_reports_step_sizes_and_newton_counts_are_plotted(visit, couette):
    page = visit(couette)
    steps = summary(couette)["steps"]
    reports = summary(couette)["reports"]
    assert reports
    for name in reports:
        expect(plot(page, name).locator(".dot")).to_have_count(steps + 1)
    for name in ["Step size", "Newton iterations"]:
        expect(plot(page, name).locator(".dot")).to_have_count(steps)
    expect(plot(page, "plate_force")).to_contain_text("N/m")


def test_hovering_reads_a_value(visit, slit):
    chart = plot(visit(slit), "Step size")
    chart.locator(".dot").nth(1).hover(force=True)
    expect(chart.locator(".hover")).to_have_text("1 µs at t = 2 µs")


def test_steps_that_span_decades_are_plotted_by_number(visit, slit, couette):
    expect(visit(slit).get_by_role("radio", name="Time")).to_be_checked()
    page = visit(couette)
    expect(page.get_by_role("radio", name="Step number")).to_be_checked()
    page.get_by_role("radio", name="Time").check()
    expect(plot(page, "contact_x")).to_contain_text("t [s]")


def test_tables_give_values_with_units(visit, slit):
    page = visit(slit)
    half, unit = table(page, "#parameters")["half"]
    assert (float(half), unit) == (pytest.approx(5e-6), "m")
    speed, unit = table(page, "#values")["mean_speed"]
    assert (float(speed), unit) == (pytest.approx(summary(slit)["reports"]["mean_speed"]), "m/s")
    assert table(page, "#counts")["steps"] == ("4", "")
    assert "total" in table(page, "#seconds")


def test_the_page_fits_a_phone(visit, couette):
    page = visit(couette)
    page.set_viewport_size({"width": 360, "height": 720})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


def test_a_warning_shows(visit, couette):
    warnings = visit(couette).locator("#warnings")
    expect(warnings).to_be_visible()
    expect(warnings).to_contain_text("interface")


def test_a_report_without_a_value_says_so(visit, run):
    page = visit(run("slit", "time.end=2us", "reports.nothing=sqrt(-integral(1))"))
    expect(plot(page, "nothing")).to_contain_text("No finite values")
    expect(page.locator("#warnings")).to_contain_text("nothing")
    assert table(page, "#values")["nothing"][0] == "not finite"


def test_a_failure_shows(visit, run):
    folder = run("slit", "force=[sqrt(1 - t / 2.5 [us]) * 1 [N/m^3], 0]", status=1)
    page = visit(folder)
    expect(page.locator("#status")).to_have_text("failed")
    expect(page.locator("#failure")).to_be_visible()
    expect(page.locator("#failure p")).to_have_text(summary(folder)["failure"])


def test_hostile_names_stay_text(visit, run):
    names = [f'reports={{"{HOSTILE}": "integral(1)"}}', f'output.draw={{"{HOSTILE}": "u[0]"}}']
    page = visit(run("slit", "time.end=2us", *names))
    expect(plot(page, HOSTILE).locator("figcaption")).to_have_text(HOSTILE)
    expect(page.get_by_role("checkbox", name=HOSTILE)).to_be_visible()
    assert HOSTILE in table(page, "#values")
    assert HOSTILE in pictures(page)
    expect(page.locator("[onerror]")).to_have_count(0)
    expect(page.locator("script")).to_have_count(2)


def test_a_steady_run_has_no_slider(visit, run):
    page = visit(run("disc"))
    assert set(pictures(page)) == {"u"}
    assert float(table(page, "#values")["area"][0]) == pytest.approx(3.1415, abs=1e-3)
    expect(page.locator("#time")).to_have_count(0)
    expect(page.locator(".plot")).to_have_count(0)


@pytest.fixture
def running(command, tmp_path):
    """The folder of a run that would take hours, once it has a report."""
    process = subprocess.Popen(command("slit", tmp_path, "time.end=5s"), cwd=tmp_path, stdout=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + 60
        while not (tmp_path / "report.html").exists():
            assert process.poll() is None and time.monotonic() < deadline, "the run wrote no report"
            time.sleep(0.05)
        yield tmp_path
    finally:
        process.kill()
        process.wait()


def test_the_page_opens_during_a_run(visit, running):
    page = visit(running)
    expect(page.locator("#status")).to_have_text("running")
    expect(page.locator("#parameters")).to_be_visible()
    expect(page.locator("#seconds")).to_be_hidden()


def test_a_reload_keeps_the_view(visit, slit, tmp_path):
    # A finished report marked as running has frames to choose from, whatever the speed of the machine.
    page = visit(slit)
    data = page.locator("#data").text_content()
    marked = json.dumps(json.loads(data) | {"status": "running"}).replace("<", "\\u003c")
    text = (slit / "report.html").read_text(encoding="utf-8")
    (tmp_path / "report.html").write_text(text.replace(data, marked), encoding="utf-8")

    page = visit(tmp_path)
    page.locator("#time").fill("1")
    page.get_by_role("checkbox", name="p", exact=True).uncheck()
    page.evaluate("scrollTo(0, 300)")
    with page.expect_event("load"):
        page.clock.fast_forward(RELOAD_MS)
    expect(page.locator("#now")).to_have_text("t = 1 µs")
    assert set(pictures(page)) == {"u"}
    assert page.evaluate("scrollY") == 300


def test_many_drawn_states_stay_under_20_mb(visit, run):
    folder = run("slit", "time.end=400us", "output.every=1us")
    assert (folder / "report.html").stat().st_size < 20e6
    page = visit(folder)
    expect(page.locator("#frame-stride")).to_be_visible()
    expect(page.locator("#now")).to_have_text("t = 400 µs")
    assert set(pictures(page)) == {"u", "p"}


def test_a_curve_is_plotted_against_its_saturation(visit, run):
    page = visit(run("relative_permeability", "curve.method=spheres"))
    expect(page.locator("#facts")).to_contain_text("curve")
    expect(page.locator("#axis [value=saturation]")).to_be_checked()
    names = page.locator("#history .plot").evaluate_all("plots => plots.map(plot => plot.dataset.name)")
    assert names == ["capillary_pressure", "kr1", "kr2"]
    expect(page.locator("#now")).to_contain_text("point")
