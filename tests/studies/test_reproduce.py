import pytest

import fillopt
from fillopt.studies.misprints import printed_rows, read_row
from fillopt.studies.reproduce import reproduce


@pytest.fixture(scope="module")
def audit():
    return reproduce()


def test_verdicts(audit):
    assert list(audit.verdicts.values()) == [53, 25, 9]
    assert audit.routes_agree
    local = [(row.table, row.value) for row in audit.rows if row.verdict == "local optimum only"]
    assert local == [
        (1, 5000),
        (2, 7500),
        (3, 0.7),
        (4, 2),
        (5, 500),
        (6, 130),
        (6, 180),
        (7, 0.1),
        (8, 0.08),
    ]
    for row in audit.rows:
        assert row.verdict.startswith("stops short") == (row.printed["orders_per_run"] > 150)


def test_misprints_are_found_and_the_printed_figures_kept(audit):
    prices = [item for item in audit.misprints if item.column == "material_price"]
    assert [item.should_be for item in prices] == pytest.approx([k / 10 for k in range(1, 16)])
    assert [(item.printed, item.should_be) for item in audit.misprints if item not in prices] == [
        (2.7720, 2.2772),
        (1.9662, 1.9962),
        (0.6808, 0.6806),
        (25935, 25953),  # 22921 × 2.2646 / 2 = 25953.4
        (0.6801, 0.6861),
        (0.0423, 0.0432),
        (2.2880, 2.3288),
        (7.7641, 7.8641),
        ("{1, 2, 3}", "{2, 3}"),
        (0.49, 0.60),
    ]
    assert audit.rows[12].printed["mean"] == 2.7720


def test_epsilon_at_the_printed_plans(audit):
    (odd,) = (row for row in audit.rows if row.benefit_note)
    assert (odd.table, odd.value, "which covers" in odd.benefit_note) == (2, 6000, True)
    for row in audit.rows:
        if row is not odd and row.printed["benefit_percent"] is not None:
            assert row.benefit_at_printed_plan == pytest.approx(
                row.printed["benefit_percent"], abs=0.01
            )


def test_the_command(run, read_csv):
    done = run("reproduce", "--table", 5, "-o", "t5.csv")
    assert "25935* / 2595" in done.out
    assert [row["printed_ptc"] for row in read_csv("t5.csv")][:2] == ["0.6564", "0.6648"]
    assert len(run("reproduce", "--table", 1, "--json").data["rows"]) == 12
    assert run("reproduce", "--table", 9).code == 2


def test_method_paper_reaches_the_printed_mean_or_the_dearer_minimum():
    rows = [read_row(row)[:2] for row in printed_rows()]
    ends = [(printed, fillopt.solve(scenario, "paper")) for scenario, printed in rows]
    apart = [(printed, ours) for printed, ours in ends if abs(printed.mean - ours.mean) > 1e-3]
    assert len(apart) == 11
    assert all(printed.total_cost < ours.total_cost for printed, ours in apart)
