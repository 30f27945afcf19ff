"""Solve together, on arrays, the rows that have at most floors and caps on μ."""

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError
from scipy.special import ndtr, ndtri

from fillopt.batch.jobs import ON_THE_MEAN, Results
from fillopt.batch.read_job import Inputs
from fillopt.files.layout import is_blank
from fillopt.models.extensions.label import Label, newton_step, share_below, thresholds
from fillopt.models.fields import LARGEST, SMALLEST
from fillopt.models.fill import Floats
from fillopt.models.scenario import derived_limit_note, names_a_unit
from fillopt.models.schema import LABEL_KEYS, LIMITS, MORE_PARAMETERS, PARAMETERS
from fillopt.models.slips import ABOVE_THE_LABEL, slip_warnings, suspects
from fillopt.scenarios.columns import DISCOUNT_KEYS, SETTING_KEYS
from fillopt.solvers.analytic.arrays import solve_arrays
from fillopt.solvers.explain import NEGATIVE_FILLS, NO_SLACK, negative_fill_warning

Mask = NDArray[np.bool_]
_RULES = ("label_t1", "label_t2")


def solve_array_rows(inputs: Inputs, results: Results) -> NDArray[np.intp]:
    """Fill in the rows that fit and are proven, and return them. ``Scenario`` judges the rest."""
    values = dict(inputs.columns)
    with np.errstate(all="ignore"):
        fits = _has_only_limits_on_the_mean(inputs)
        label = _Labels(inputs, fits)
        values["lower_limit"] = np.where(label.derived, label.reject_at, values["lower_limit"])
        rows = np.flatnonzero(fits & label.valid & _is_valid(values))
        if not len(rows):
            return rows
        line = {key: values[key][rows] for key in (*PARAMETERS, *ON_THE_MEAN)}
        floors = label.floors(rows, line) | _floors(line)
        lowest = np.fmax.reduce([line["lower_limit"], *floors.values()])
        found = solve_arrays(line, lowest, np.nan_to_num(line["max_mean"], nan=np.inf))
    proven = found["lower_bound"] >= found["total_cost"] * (1 - 1e-8)
    done = rows[proven]
    for key, column in found.items():
        results[key][done] = column[proven]
    results["status"][done] = "optimal"
    results["regime"][done] = np.where(np.isnan(results["run_size"][done]), "continuous", "batch")
    for key, edge in (floors | {"max_mean": line["max_mean"]}).items():
        _append(
            results["binding"], rows[proven & (abs(found["mean"] / edge - 1) <= 1e-9)], key, "|"
        )
    _warn(inputs, values, label, done, results)
    return done


def _append(
    column: NDArray[np.object_], rows: NDArray[np.intp], text: str, mark: str = " "
) -> None:
    column[rows] = [f"{old}{mark}{text}" if old else text for old in column[rows].tolist()]


def _has_only_limits_on_the_mean(inputs: Inputs) -> Mask:
    job, values = inputs.job, inputs.columns
    fits = np.ones(len(job.labels), bool)
    fits[[*inputs.problems, *inputs.alone]] = False
    for key in (key for key in LIMITS if key not in ON_THE_MEAN):
        fits &= np.isnan(values[key])
    for key in MORE_PARAMETERS:
        fits &= np.isnan(values[key]) | (values[key] == 0)
    for key in (*DISCOUNT_KEYS, *SETTING_KEYS):
        if key in job.cells:
            fits &= [is_blank(cell) for cell in job.cells[key]]
    in_base = any(key in job.base.values for key in DISCOUNT_KEYS)
    return fits & (not in_base or any(key in job.cells for key in DISCOUNT_KEYS))


def _is_valid(values: Results) -> Mask:
    valid = values["demand_rate"] < values["production_rate"]
    for key in (*PARAMETERS, *ON_THE_MEAN):
        sized = (values[key] >= SMALLEST) & (values[key] <= LARGEST)
        if key in ("sigma", "fixed_unit_cost", "salvage_value", "min_mean", "min_conforming_rate"):
            sized |= values[key] == 0
        valid &= sized | np.isnan(values[key]) if key in ON_THE_MEAN else sized
    material = values["value_added_factor"] * values["material_price"] * values["lower_limit"]
    valid &= values["salvage_value"] < values["fixed_unit_cost"] + material
    return np.asarray(
        valid & (values["value_added_factor"] >= 1) & ~(values["min_conforming_rate"] >= 1)
    )


def _floors(line: Results) -> dict[str, Floats]:
    rate, sigma = line["min_conforming_rate"], line["sigma"]
    by_rate = np.nextafter(line["lower_limit"] + sigma * ndtri(rate), np.inf)
    return {
        "min_mean": line["min_mean"],
        "min_conforming_rate": np.where(sigma > 0, by_rate, np.nan),
    }


class _Labels:
    """Each row's thresholds. The law's table is looked up once for each different label."""

    def __init__(self, inputs: Inputs, fits: Mask) -> None:
        job, values, count = inputs.job, inputs.columns, len(fits)
        self._values, labelled = values, fits & ~np.isnan(values["label_quantity"])
        self._rules = np.full((count, 2 * len(_RULES)), np.nan)  # each rule's weight and share
        self.valid = ~labelled
        if "label_quantity" not in job.cells:  # rules with no quantity are for Scenario to refuse
            self.valid &= not any(
                key.startswith("label_") for key in (*job.cells, *job.base.values)
            )
        # A label in ml on a line that is set in g, or the reverse, has its own table.
        labelled[[*inputs.units.get("label_quantity", ())] if job.base.basis.density else []] = (
            False
        )
        labelled &= not (
            job.base.basis.density
            and ("label_quantity" in job.units or "label_declared_by" in job.base.values)
        )
        rows = np.flatnonzero(labelled)
        if len(rows):
            self._look_up(inputs, rows)
        self.reject_at = np.fmax(self._rules[:, 0], self._rules[:, 2])
        self.derived = np.isnan(values["lower_limit"]) & ~np.isnan(self.reject_at)
        self.is_us = np.isnan(self._rules[:, 0])

    def _look_up(self, inputs: Inputs, rows: NDArray[np.intp]) -> None:
        job, default = inputs.job, inputs.job.base.values.get("label_rules")
        cells = job.cells.get("label_rules")
        names = [default] * len(rows) if cells is None else [cells[row] for row in rows.tolist()]
        varying = [key for key in LABEL_KEYS if key in job.cells]
        columns = [np.nan_to_num(self._values[key][rows], nan=-1.5).tolist() for key in varying]
        places: dict[tuple[object, ...], int] = {}
        codes = np.array(
            [places.setdefault(key, len(places)) for key in zip(names, *columns, strict=True)]
        )
        firsts = np.unique(codes, return_index=True)[1]
        table = [
            self._one(inputs, rows[k], default if is_blank(names[k]) else names[k]) for k in firsts
        ]
        self._rules[rows] = np.array(table)[codes]
        self.valid[rows] = ~np.isnan(self._rules[rows, 2])

    def _one(self, inputs: Inputs, row: int, rules: object) -> list[float]:
        numbers = {key.removeprefix("label_"): float(self._values[key][row]) for key in LABEL_KEYS}
        basis = inputs.job.base.basis
        try:
            label = Label.model_validate(
                {k: v for k, v in numbers.items() if v == v} | {"rules": rules}
            )
            found = (
                {} if label.max_share_below_t1 else thresholds(label, basis.material, basis.density)
            )
        except (ValidationError, ValueError):
            found = {}
        return [number for name in _RULES for number in found.get(name, (np.nan, np.nan))]

    def floors(self, rows: NDArray[np.intp], line: Results) -> dict[str, Floats]:
        quantity = self._values["label_quantity"][rows]
        if np.isnan(quantity).all():
            return {}
        found = {"label_average": quantity + np.nan_to_num(self._values["label_allowance"][rows])}
        limit, sigma = line["lower_limit"], line["sigma"]
        for place, name in enumerate(_RULES):
            weight, share = self._rules[rows, 2 * place], self._rules[rows, 2 * place + 1]
            live = np.flatnonzero(
                share_below(weight, np.fmax(quantity, limit), limit, sigma, ndtr) > share
            )
            rule, mean = (weight[live], share[live]), (weight - sigma * ndtri(share))[live]
            for _ in range(12):
                mean, before = (
                    newton_step(rule, mean, limit[live], sigma[live], ndtr, _pdf, np.log),
                    mean,
                )
                if (before - mean <= 1e-14 * mean).all():
                    break
            found[name] = np.full(len(rows), np.nan)
            found[name][live] = mean + 2 * np.spacing(mean)
        return found


def _pdf(z: Floats) -> Floats:
    return np.asarray(np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def _warn(
    inputs: Inputs, values: Results, label: _Labels, rows: NDArray[np.intp], results: Results
) -> None:
    """The warnings of a single solve, each worded once for all the rows that share it."""
    column, basis = results["warnings"], inputs.job.base.basis
    _append(column, rows[np.isnan(results["run_size"][rows])], NO_SLACK)
    with np.errstate(divide="ignore"):
        share = ndtr(-results["mean"][rows] / values["sigma"][rows])
    wide = share > NEGATIVE_FILLS
    for rounded in np.unique(share[wide].round(3)):
        _append(column, rows[wide & (share.round(3) == rounded)], negative_fill_warning(rounded))
    derived = rows[label.derived[rows]]
    pairs = list(zip(label.is_us[derived].tolist(), label.reject_at[derived].tolist(), strict=True))
    notes = {pair: derived_limit_note(_RULES[pair[0]], pair[1]) for pair in set(pairs)}
    column[derived] = [
        f"{old} {notes[pair]}".strip() for old, pair in zip(column[derived], pairs, strict=True)
    ]
    numbers = {key: values[key][rows] for key in (*PARAMETERS, "label_quantity")}
    for key, suspect in suspects(numbers, basis).items():
        if key not in inputs.job.cells and names_a_unit(inputs.job.base.typed.get(key)):
            continue
        for row in rows[suspect].tolist() if key in (*numbers, ABOVE_THE_LABEL) else ():
            own = {name: float(values[name][row]) for name in numbers}
            meant = key in own and names_a_unit(inputs.unit_of(key, row))
            typed = [name for name in (*own, ABOVE_THE_LABEL) if name != key or meant]
            column[row] = " ".join([column[row], *slip_warnings(own, basis, typed)]).strip()
