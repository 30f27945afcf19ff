import os
import subprocess
import sys

import pytest

from fillopt.reports.terminal.stand_ins import STAND_INS


def printed(encoding, *words):
    command = [sys.executable, "-m", "fillopt", *words]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding}
    )
    return (done.stdout + done.stderr).decode(encoding)


def test_redirected_output_on_windows_stays_readable(folder):
    text = printed("cp1252", "solve", "line.toml", "--trace", "--set", "name=Żurek é")
    assert "0 <= n <= 1.25" in text and "to infinity" in text and "Zurek é" in text
    assert "?" not in text and "\\" not in text
    table = [line for line in text.splitlines() if "infinity" in line][:3]
    assert len({line.rindex("|") for line in table}) == 1
    assert "needs mu >= L" in printed("cp1252", "evaluate", "line.toml", "--mean", "1")


@pytest.mark.parametrize(
    ("text", "in_ascii"),
    [("λ − D ≥ 0", "lambda - D >= 0"), ("Φ(z)·h₁", "Phi(z)*h1"), ("酱 µg", "\\u9171 ug")],
)
def test_a_stand_in_loses_nothing(text, in_ascii):
    assert text.encode("ascii", STAND_INS).decode() == in_ascii
