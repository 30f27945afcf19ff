from pathlib import Path

import pytest
from field_tables import FIELD


@pytest.fixture
def batch(run, read_csv):
    def solve(table, base=FIELD / "base.toml"):
        if isinstance(table, str):
            Path("t.csv").write_text(table, "utf-8")
        options = ["--base", base] if base else []
        done = run("batch", "t.csv" if isinstance(table, str) else table, *options, "-o", "o.csv")
        done.rows = read_csv("o.csv") if Path("o.csv").exists() else []
        done.costs = [float(row["total_cost"] or "nan") for row in done.rows]
        return done

    return solve
