"""The report in Chromium, by what a user does."""

import shutil

import numpy as np
import pytest
from helpers import head_kspace, lines, normal, sharpjax_command
from playwright.sync_api import expect, sync_playwright

import sharpjax
from sharpjax.io.page import views

K = head_kspace((48, 40))
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def opened(browser, tmp_path):
    errors, context = [], browser.new_context(offline=True)

    def open_(kspace=None, **options):
        if kspace is not None:
            sharpjax.reconstruct(kspace, report=tmp_path / "r.html", **options)
        page = context.new_page()
        page.on("pageerror", errors.append)
        page.goto((tmp_path / "r.html").as_uri())
        page.wait_for_selector("[data-shown]")
        return page

    yield open_
    context.close()
    assert errors == []


def brightness(page, panel="result"):
    return page.locator(f"[data-panel={panel}]").evaluate(
        """async c => { await new Promise(done => setTimeout(done, 150));
        return c.getContext("2d").getImageData(0, 0, c.width, c.height * 0.8).data
            .reduce((a, b, i) => a + b * (i % 4 == 0), 0); }"""
    )


def test_a_slice_has_its_proportions_scales_zoom_window_and_flip(opened):
    page = opened(K, voxel="1,2,3")
    box = page.locator("canvas").first.bounding_box()
    assert box["width"] / box["height"] == pytest.approx(80 / 48, 0.02)
    assert float(page.locator(".scale span").nth(1).inner_text()) > 0
    plain = brightness(page)
    page.get_by_role("slider", name="level").fill("0.2")
    assert brightness(page) > 1.2 * plain
    page.get_by_role("button", name="Reset view").click()
    page.get_by_role("slider", name="zoom").fill("4")
    zoomed = brightness(page)
    page.locator("canvas").first.press("ArrowUp")
    assert plain != zoomed != brightness(page) == pytest.approx(brightness(page, "zero"), 0.05)
    page.get_by_role("button", name="Flip").click()
    assert brightness(page) == brightness(page, "zero")


def test_only_an_undersampled_scan_shows_an_expected_error(opened):
    expect(opened(K).locator("[data-panel=error]")).to_be_hidden()
    assert brightness(opened(K * lines(40, 2, 12)), "error") > 0


def test_a_cine_plays_with_a_control_for_each_axis_and_one_brightness(opened):
    page = opened(
        K * np.array([1, 0.5, 0.25])[:, None, None, None, None] * np.ones((2, 1, 1, 1)),
        axes="time,echo,coil,readout,phase",
    )
    first = brightness(page)
    page.get_by_role("button", name="Next frame").click()
    page.get_by_role("slider", name="echo").fill("1")
    expect(page.locator("section")).to_have_attribute("data-shown", "0/3")
    assert brightness(page) == pytest.approx(first / 2, 0.05)
    page.get_by_role("button", name="Play").click()
    expect(page.get_by_role("slider", name="time")).not_to_have_value("1")


def test_a_volume_shows_three_planes_and_fits_a_dark_phone(opened):
    page = opened(
        K[..., None] * np.exp(-abs(np.arange(12) - 6)), axes="coil,readout,phase,partition"
    )
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    assert page.locator("[data-cut]").count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(21, 23, 26)"


@pytest.mark.filterwarnings("ignore")
def test_a_warned_slice_is_shown_and_linked_and_going_back_agrees(opened, monkeypatch):
    monkeypatch.setattr(views, "MOST_IMAGES", 4)
    scan = np.tile(K, (20, 2, 1, 1, 1))
    scan[13, 1] = 0
    page = opened(scan, axes="slice,time,coil,readout,phase")
    page.get_by_role("link", name="Show slice 13").click()
    expect(page.locator("section")).to_have_attribute("data-shown", "13/0")
    page.get_by_role("slider", name="slice").fill("0")
    page.goto("about:blank")
    page.go_back()
    expect(page.locator("section")).to_have_attribute("data-shown", "13/0")
    assert page.locator("output").first.inner_text() == "13"


def test_a_folder_ranks_the_moving_scan_first_and_lists_every_file(opened, tmp_path):
    (scans := tmp_path / "scans").mkdir()
    big = head_kspace((96, 80), 8)
    moved = np.exp(
        2j
        * np.pi
        * np.outer(
            np.linspace(-0.5, 0.5, 96), 6 * (normal(0, (80,), "f4") > 0.5) * ~lines(80, 99, 24)
        )
    )
    np.save(scans / "good.npy", np.stack([big, 0.002 * normal(0, big.shape)]))
    np.save(scans / "moving.npy", big * moved)
    (scans / "notes.txt").touch()
    sharpjax_command("mri", scans, "-o", tmp_path / "out", report=tmp_path / "r.html")
    rows = opened().locator(".overview tr").all_inner_texts()[1:]
    assert [row.split()[0] for row in rows] == ["moving.npy", "good.npy", "notes.txt"]
    assert "dB" not in rows[0] and "skipped" in rows[2]
