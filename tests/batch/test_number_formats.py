"""A number format's text is a unit only where it names one."""

import random

import pytest
from field_tables import FIELD, cost, workbook
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

from fillopt.files.number_formats import as_displayed, with_format


@pytest.mark.parametrize(
    ("value", "code", "figure", "unit"),
    [
        (0.18, "0.0%", 18, "%"),
        (18, '0"%"', 18, "%"),
        (
            450,
            '_-* #,##0.00\\ [$€-407]_-;\\-* #,##0.00\\ [$€-407]_-;_-* "-"??\\ [$€-407]_-',
            450,
            "€",
        ),
        (2.1, '"£"0.00"/kg";[Red]\\-"£"0.00', 2.1, "£ /kg"),
        (40_000, '#,##0,"t"', 40, "t"),
        (9e6, '[>=1000000]0.0,,"M";[>=1000]0,"k";0', 9, "million"),
        (2.5, "General\\ \\g", 2.5, "g"),
    ],
)
def test_number_formats(value, code, figure, unit):
    shown = with_format(value, code)
    assert (shown, shown.figure, shown.unit) == (value, figure, unit)


def test_formats_that_add_no_meaning_and_what_an_ods_file_shows():
    plain = ("#,##0.00_);[Red](#,##0.00)", "0.00E+00", "# ?/?", 'h"h"mm', "[$-409]0")
    assert {type(with_format(1.5, code)) for code in plain} == {float}
    shown = [as_displayed(*pair) for pair in ((0.184, "18%"), (40_000, "40,000 kg"), (4e4, "40 t"))]
    assert [(cell.figure, cell.unit) for cell in shown] == [(18.4, "%"), (40_000, "kg"), (40, "t")]


def test_formats_that_an_earlier_release_read(batch):
    costs = batch(FIELD / "number_formats.xlsx").costs
    assert costs == pytest.approx([10_124_634.48] * 8, abs=0.005)


@pytest.mark.parametrize(
    ("value", "code", "text", "figure", "unit"),
    [
        (0.18, '0%"/year"', "18%/year", 18, "%/year"),
        (2.5, '"±"0.0" g"', "±2.5 g", 2.5, "g"),
        (40, '"approx. "0" t"', "approx. 40 t", 40, "t"),
        (2.5, '# ?/?" g"', "2 1/2 g", 2.5, "g"),
        (2.5, '000-000" g"', "000-003 g", 2.5, "g"),
        (0.4, '0" kg"', "0 kg", 0.4, "kg"),
        (450, '"CHF "0".–"', "CHF 450.–", 450, "CHF"),
        (450, '0",00 €"', "450,00 €", 450, "€"),
        (450_000, '#,##0," EUR"', "450 EUR", 450, "thousand EUR"),
        (450_000, '#,##0," TEUR"', "450 TEUR", 450, "thousand EUR"),
        (9e6, '0.0,,"MM"', "9.0MM", 9, "million"),
        (9, '0",000"', None, 9, "000"),
        (40, "0 t", "40 t", 40, "t"),
        (40, '0"#"', "40#", 40, "lb"),
        (140, '0" €/1,000"', "140 €/1,000", 140, "€/1,000"),
        (130, '0"h"00', None, 130, "h0"),  # which is then refused, and not read as 130 hours
    ],
)
def test_a_unit_among_ornaments(value, code, text, figure, unit):
    for shown in (with_format(value, code), *([as_displayed(value, text)] if text else [])):
        assert (shown, shown.figure, shown.unit) == (value, figure, unit)


FIGURES = [c for c in BUILTIN_FORMATS.values() if not is_date_format(c) and "$" not in c]
SEPARATED = [r"#\ ###\ ##0", r"##\,##\,##0", '#"."###"."##0', r"#\'##0.00", "000-000", "0.0,,"]
SIGNS = ["±", "+/-", "~", "≈ ", "▲", "▼ ", ",-", ".–", "/-", "*", " (2)", "x", "×", "≥", "→", "✓"]
REMARKS = ["approx. ", " (est.)", "ca. ", " net", "max. ", "Ø "]
UNKNOWN = ["Tonnen", "drams", "Kisten", "Mrd", "шт", "万", "widgets"]
CLEAN = {
    "demand_rate": (9e6, "/year"),
    "sigma": (2.5, " g"),
    "setup_cost": (450, " EUR"),
    "holding_rate": (0.18, " p.a."),
    "value_added_factor": (1, ""),
}


def random_format(rng, key):
    """A format, and any unknown word in it."""
    percent = key == "holding_rate"
    forms = [code for code in FIGURES + SEPARATED if percent or "%" not in code]
    code, word = rng.choice(forms), rng.choice(UNKNOWN) if rng.random() < 0.25 else ""
    unit = CLEAN[key][1] if rng.random() < 0.5 and not code.endswith(",") else ""
    before = rng.choice(["", *SIGNS[:6], *REMARKS])
    after = f"{unit} {word}" if word or unit else rng.choice(SIGNS + REMARKS) * (not before)

    def literal(text):
        return f'"{text}"' if rng.random() < 0.7 else "".join(f"\\{letter}" for letter in text)

    first, *others = code.split(";")
    colour = rng.choice(["", "[Blue]", "[$-407]"])
    return ";".join([f"{colour}{literal(before)}{first}{literal(after)}", *others]), word


@pytest.mark.parametrize("seed", range(3))
def test_random_formats_give_the_clean_plan_or_name_the_word(batch, seed):
    rng, rows, formats = random.Random(seed), [], []
    for _ in range(300):
        chosen = rng.choice(list(CLEAN))
        formats.append(random_format(rng, chosen))
        rows.append([(x, formats[-1][0]) if key == chosen else x for key, (x, _) in CLEAN.items()])
    done, clean = batch(workbook([list(CLEAN), *rows])), cost()
    for row, total, (code, word) in zip(done.rows, done.costs, formats, strict=True):
        if word:
            assert word in row["message"] and "number format" in row["message"], code
        else:
            assert total == clean and "was read as" not in row["warnings"], code
