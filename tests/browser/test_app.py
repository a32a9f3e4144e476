"""`mixlab app` from end to end: its file, its connection, its kernels and its server."""

import http.client
import signal
from contextlib import closing

import numpy as np
import openpyxl
import psutil
import pytest
from playwright.sync_api import expect

import mixlab as ml

from .bench_page import PATIENCE_MS, BenchPage
from .servers import App, Cable, is_alive, wait_until
from .studies import LIMITS, NOISE, balm, firmness, gloss, saved

pytestmark = pytest.mark.browser

LOST = "The connection is lost"


def visit(page, url, folder):
    page.goto(url, timeout=PATIENCE_MS)
    return BenchPage(page, folder).wait()


def reload(bench):
    bench.page.reload(timeout=PATIENCE_MS)
    bench.wait()


def restart(app, bench):
    app.stop()
    app.start()
    reload(bench)


def kept_limit(app, name):
    rows = ml.load(app.study).state.entries.formulation.components
    return next(row.upper for row in rows if row.name == name)


def simulated(run, error):
    """The gloss and the firmness of a row of the table."""
    grams = np.array([float(run[f"{name} (g)"]) for name in LIMITS])
    oil, wax, _ = 100 * grams / grams.sum()
    return [round(truth(oil, wax) + error, 2) for truth in (gloss, firmness)]


def plan_the_study(bench):
    bench.start_blank()
    for number, (name, (lower, upper)) in enumerate(LIMITS.items(), 1):
        bench.type({f"Name of component {number}": name})
        bench.type({f"Lower limit of {name}": lower, f"Upper limit of {name}": upper})
    bench.type({"Tolerance of oil": "0.5%", "Tolerance of wax": "0.2"})
    bench.press("On to Plan")
    bench.press("Add a response")
    bench.type({"Name of response 1": "gloss", "Name of response 2": "firmness"})
    bench.type({"Runs": 14, "Batch size": 250, "The balance reads to": 0.1})
    bench.search()
    bench.go_to("Results")
    first = list(bench.runs().items())[:3]
    for (number, run), error in zip(first, [NOISE, -NOISE, 0], strict=True):
        results = simulated(run, error)
        bench.type({f"gloss of run {number}": results[0], f"firmness of run {number}": results[1]})


def measure_and_find_the_recipe(bench):
    expect(bench.stage("Results")).to_contain_text("3 of 14 runs")
    waiting = {number: run for number, run in bench.runs().items() if not run["gloss"]}
    errors = np.resize([NOISE, -NOISE], len(waiting))
    rows = list(map(simulated, waiting.values(), errors))
    bench.paste(f"gloss of run {next(iter(waiting))}", rows)
    assert "All 14 runs have results" in bench.text
    bench.go_to("Model")
    assert bench.text.count("It predicts well") == 2
    bench.go_to("Recipe")
    bench.choose("Aim for gloss", "as high as possible")
    bench.choose("Aim for firmness", "within limits")
    bench.type({"Lower limit of firmness": 30, "Batch to make": 1000})
    bench.press("Add them to the runs")
    return bench.download("Download the sheet to confirm it")


def fill_in(sheet):
    book = openpyxl.load_workbook(sheet)
    headings, *rows = book.active.iter_rows()
    for row in rows[-3:]:
        cells = {heading.value: cell for heading, cell in zip(headings, row, strict=True)}
        results = simulated({heading: cell.value for heading, cell in cells.items()}, 0)
        cells["gloss"].value, cells["firmness"].value = results
    book.save(sheet)


def test_three_sittings_lead_from_a_blank_page_to_a_confirmed_recipe(app, bench, chromium):
    plan_the_study(bench)
    restart(app, bench)
    sheet = measure_and_find_the_recipe(bench)
    recipe = bench.recipe()
    # The true optimum has the least butter, and the 28.8 % of wax that give a firmness of 30.
    grams = [float(recipe[name].removesuffix(" g")) for name in LIMITS]
    assert grams == pytest.approx([612, 288, 100], abs=10)
    assert sum(grams) == pytest.approx(1000)

    fill_in(sheet)
    restart(app, bench)
    assert bench.recipe() == recipe
    bench.go_to("Results")
    bench.upload("Upload the filled sheet", sheet)
    expect(bench.stage("Recipe")).to_contain_text("confirmed")
    bench.go_to("Report")
    bench.start_typing("Title of the study", "Balm <i>2</i>")
    report = bench.download("Download the report")
    with chromium.new_context(offline=True, viewport={"width": 390, "height": 800}) as context:
        page = context.new_page()
        page.goto(report.as_uri())
        assert page.inner_text("h1") == "Balm <i>2</i>"
        assert "The recipe is confirmed" in page.inner_text("body")
        assert recipe["wax"] in page.inner_text("body")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert widths and all(widths)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_reload_keeps_the_typing_and_ends_the_old_kernel(app, bench, tmp_path):
    bench.open(saved(tmp_path / "a.json", balm(), "formulation"))
    (kernel,) = app.kernels()
    bench.start_typing("Upper limit of oil", 66)
    reload(bench)
    assert bench.value("Upper limit of oil") == "66"
    assert kept_limit(app, "oil") == "66"
    wait_until(lambda: not is_alive(kernel), "the old kernel ended")
    assert len(app.kernels()) == 1


def test_what_is_typed_while_the_server_is_down_reaches_the_next_one(app, bench, tmp_path):
    bench.open(saved(tmp_path / "a.json", balm(), "formulation"))
    app.stop()
    bench.start_typing("Upper limit of oil", 64)
    expect(bench.alarms).to_contain_text(LOST)
    bench.start_typing("Upper limit of wax", 44)
    app.start()
    reload(bench)
    bench.page.errors.clear()  # Jupyter's own, on the kernel that it lost
    assert [kept_limit(app, "oil"), kept_limit(app, "wax")] == ["64", "44"]
    assert bench.alarms.count() == 0


def test_a_cut_connection_raises_an_alarm_and_loses_no_typing(app, bench, offline_page, tmp_path):
    bench.open(saved(tmp_path / "a.json", balm(), "formulation"))
    with closing(Cable(app.port)) as cable:
        far = visit(offline_page, cable.url, tmp_path)
        cable.cut()
        far.start_typing("Upper limit of oil", 63)
        expect(far.alarms).to_contain_text(LOST)
        far.start_typing("Upper limit of wax", 43)
        far.control("Upper limit of wax").blur()
        cable.mend()
        expect(far.alarms).to_have_count(0)
        far.wait()
        assert [kept_limit(app, "oil"), kept_limit(app, "wax")] == ["63", "43"]

        # A cut that is too short for the alarm, and an edit that follows the lost one.
        cable.cut()
        far.button("Add a component").click()
        far.start_typing("Upper limit of oil", 62)
        far.control("Upper limit of oil").blur()
        cable.mend()
        far.type({"Upper limit of wax": 42})
        assert [kept_limit(app, "oil"), kept_limit(app, "wax")] == ["62", "42"]
        assert far.control("Name of component 4").count() == 1
        assert far.control("Name of component 5").count() == 0
        expect(bench.control("Upper limit of wax")).to_have_value("42")  # the other page follows


def status_of(app, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", app.port)) as connection:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status


def test_only_this_computer_is_served(app, bench):
    sockets = psutil.Process(app.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    config = bench.page.evaluate("JSON.parse(document.getElementById('jupyter-config-data').text)")
    kernel = f"/api/kernels/{config['kernelId']}"
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
    }
    channels = f"{kernel}/channels?session_id=test"
    assert status_of(app, kernel, Host=f"localhost:{app.port}") == 200
    assert status_of(app, channels, Origin=app.url.rstrip("/"), **upgrade) == 101
    assert status_of(app, channels, Origin="http://other.invalid", **upgrade) == 403
    for name in ("other.invalid", "localhost.other.invalid"):
        host = f"{name}:{app.port}"
        assert status_of(app, "/", Host=host) == 404
        assert status_of(app, kernel, Host=host) == 404
        assert status_of(app, channels, Host=host, Origin=f"http://{host}", **upgrade) == 404


def test_nothing_in_the_studys_folder_is_served(app, bench):
    bench.start_blank()
    (app.folder / "photo.png").write_bytes(b"a picture")
    for name in ("study.json", "photo.png"):
        for path in (name, f"voila/files/{name}", f"api/contents/{name}"):
            assert bench.page.request.get(app.url + path).status in (403, 404), path


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM], ids=lambda each: each.name)
def test_stopping_leaves_no_kernel_and_the_terminal_stays_plain(ending, tmp_path):
    with App(tmp_path) as server:
        with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
            connection.request("GET", "/")
            connection.getresponse().read()
        (kernel,) = server.kernels()
        server.process.send_signal(ending)
        assert server.process.wait(60) == 0
    assert not is_alive(kernel)
    assert server.output.splitlines() == [
        f"The study is kept in {server.study.resolve()}",
        f"The workbench is running at {server.url}",
        "Leave this window open while you work. Press Ctrl+C here to stop.",
        "The workbench has stopped.",
    ]
