"""Make the README's picture: the top of the demo's report, as Chromium shows it.

python validation/report_picture.py
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "img" / "report.png"


def main() -> None:
    browser = shutil.which("chromium") or sys.exit("Put chromium on the PATH.")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--hide-scrollbars"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "fsc", "demo"], cwd=folder, check=True)
        flags += [f"--user-data-dir={folder}/profile", "--window-size=1180,700"]
        page = Path(folder, "fsc-demo", "report.html").as_uri()
        subprocess.run([browser, *flags, f"--screenshot={PICTURE}", page], check=True)


if __name__ == "__main__":
    main()
