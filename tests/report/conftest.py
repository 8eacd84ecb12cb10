import os
import shutil
from importlib.util import find_spec

import numpy as np
import pytest

import fsc

HOSTILE = ('=HYPERLINK("x")', "<script>alert(1)</script>", r"$\frac{1$ _x", "@A1", "+1 -1")


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def fleet(paper_log):
    """Its levels and one of its types would be markup, mathematics or formulas if they could."""
    level = np.array(HOSTILE)[paper_log["machine"] % len(HOSTILE)]
    event = paper_log["event"].replace({"f1": "<b>$f_1$"})
    return fsc.read_events(paper_log.assign(site=level, event=event))


@pytest.fixture(scope="session")
def prices(fleet):
    model = fsc.fit(fleet, failures="site + x2")
    contract = fsc.Contract(2, principle="expected-value", loading=0.1)
    return fsc.price(model, contract, fleet)


@pytest.fixture(scope="session")
def judged(fleet):
    tariffs = {"<i>flat": "1", "$x^$": "x2 + x3"}
    return fsc.backtest(fleet, fsc.Contract(2), split=3, tariffs=tariffs, by="site")


@pytest.fixture(scope="session")
def browser(missing):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver and find_spec("selenium")):
        missing("needs chromium and chromedriver on the PATH, and the extra [dev]")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += ["disable-background-networking", "disable-component-update"]
    for flag in flags + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session
