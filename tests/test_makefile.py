import shlex
import subprocess

from helpers import ROOT

ODD = "it's $(touch hit) `x`; y"


def words(*arguments):
    command = ["make", "--dry-run", "--no-print-directory", "-C", ROOT, "INSTALLED=", *arguments]
    return shlex.split(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def test_settings_stay_one_word():
    found = words("mlmc", f"CLUSTER={ODD}", f"RESULTS={ODD}/out")
    assert (found[found.index("--cluster") + 1], found[found.index("--out") + 1]) == (ODD, f"{ODD}/out")
    assert not (ROOT / "hit").exists()
