import shlex
import subprocess

from helpers import ROOT

ODD = "it's $(touch hit) `x`; y"


def words(*arguments):
    command = ["make", "--dry-run", "--no-print-directory", "-C", ROOT, "INSTALLED=", *arguments]
    return shlex.split(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def test_a_new_checkout_installs_the_example_before_it_inverts(tmp_path):
    for name in ("pyproject.toml", "setup.py", "constraints.txt"):
        (tmp_path / name).touch()
    python = tmp_path / "python"  # which stands for pip too, and notes its calls
    python.write_text(
        '#!/bin/sh\necho "$*" >> calls\n'
        '[ "$2" != venv ] || { mkdir -p .venv/bin; cp "$0" .venv/bin; cp "$0" .venv/bin/pip; }'
    )
    python.chmod(0o755)
    for _ in range(2):
        subprocess.run(["make", "--silent", "--file", ROOT / "Makefile", f"PYTHON={python}", "invert"], check=True)
    calls = [line.split() for line in (tmp_path / "calls").read_text().splitlines()]
    assert [call[-1] for call in calls if call[0] == "install"] == [".[example]"]  # the kernels are compiled once
    assert calls[2][1] == "compileall"
    assert [call[2] for call in calls[3:]] == ["example", "invert"] * 2


def test_settings_stay_one_word():
    found = words("mlmc", f"CLUSTER={ODD}", f"RESULTS={ODD}/out")
    assert (found[found.index("--cluster") + 1], found[found.index("--out") + 1]) == (ODD, f"{ODD}/out")
    assert not (ROOT / "hit").exists()
