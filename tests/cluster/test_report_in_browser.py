import pytest

from tests.helpers import customers, new_run, publish_with_auc, write_csv

pytestmark = [pytest.mark.cluster, pytest.mark.slow]


@pytest.mark.parametrize("width", [360, 1400])
def test_the_report_fits_the_window_and_loads_nothing(tmp_path, browser, width):
    frame = customers(noise=40).rename(columns={"age": "a_name_with_no_place_to_break_" * 4})
    path = write_csv(frame, tmp_path / "t.csv")
    for day in (1, 2):
        outcome = publish_with_auc(new_run(path, tmp_path / "out", day, selection__k=20 + day), 0.9)
    page, requested = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(f"file://{outcome.record['folder']}/report.html")
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.locator("svg").count() == 7
    assert [url for url in requested if not url.startswith("data:")] == [page.url]
