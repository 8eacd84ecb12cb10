"""The R file that the package ships, run in R."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd

import fsc
from fsc._cli.demo import demo_log

PAGE = Path(__file__).parents[2] / "docs/from-r.md"
CHECKS = """
write.csv(tariff, "tariff.csv", row.names = FALSE)
write.csv(one, "one.csv", row.names = FALSE)
stopifnot(nrow(by_site) == 3, is.character(tariff$site), "summary" %in% names(model))

log <- data.frame(
  machine = c("a", "a", "a", "b", "b", "b"),
  date = as.Date(c("2020-01-01", "2020-07-01", "2021-01-01"))[c(1:3, 1:3)],
  event = factor(rep(c("commissioned", "pump", "end"), 2)),
  cost = c(NA, 70L, NA, NA, NA, NA),
  hired = c(FALSE, FALSE, FALSE, NA, NA, NA)
)
small <- fsc_read_events(log)
stopifnot(
  small$summary$events == 2, small$summary$with_cost == 1, small$summary$cost == 70,
  !small$covariates$usable, all.equal(max(small$intervals()$stop), 366 / 365.25)
)

failure <- function(call) tryCatch(call, fsc_error = conditionMessage)
stopifnot(
  grepl("Did you mean 'deductible'", failure(fsc_contract(3, deductable = 1))),
  grepl("Did you mean 'site'", failure(fsc_fit(fleet, failures = ~ sit))),
  grepl("Did you mean 'summary'", failure(model$sumary)),
  tryCatch(fsc_read_events(log, ignore = "typo"), fsc_warning = function(w) TRUE)
)
"""


def test_the_manuals_r_session_gives_pythons_numbers(rscript, missing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    probe = [rscript, "-e", 'reticulate::import("sys")']
    settings = os.environ | {"RETICULATE_PYTHON": sys.executable}
    if subprocess.run(probe, env=settings, capture_output=True).returncode:
        missing("needs a version of R's package reticulate that can start this Python")
    Path("fsc-demo").mkdir()
    demo_log().to_csv("fsc-demo/forklifts.csv", index=False)
    script = "".join(re.findall(r"^```r\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S))
    Path("session.R").write_text(script.replace("fsc r", f"'{sys.executable}' -m fsc r") + CHECKS)
    done = subprocess.run([rscript, "session.R"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    fleet, contract = fsc.read_events("fsc-demo/forklifts.csv"), fsc.Contract(3, deductible=100)
    model = fsc.fit(fleet, failures="site + shifts + had(mast)", types="site")
    machine = {"site": "foundry", "shifts": 2}
    for name, ours in {
        "tariff.csv": fsc.tariff(model, contract),
        "one.csv": fsc.quote(model, contract, machine, risk=True, paths=10_000),
    }.items():
        pd.testing.assert_frame_equal(pd.read_csv(name), ours, check_dtype=False)
