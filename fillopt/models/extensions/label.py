"""The quantity on the label, under the EU, UK, German or US rules. Each rule is a floor on μ.

docs/plant.md gives the sources. This is no legal advice.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from decimal import ROUND_CEILING, Decimal
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from fillopt.models.extensions.base import Extension, Flow, Words
from fillopt.models.fields import Finite, NonNegative, Positive, Section, described
from fillopt.models.inspection import chance_of_passing_count, chance_of_passing_mean
from fillopt.models.plan import Plan
from fillopt.models.special import normal_cdf, normal_pdf, normal_quantile
from fillopt.models.unit_names import size_of, unit_named

if TYPE_CHECKING:
    from fillopt.models.scenario import Scenario

Share = Annotated[Finite, Field(gt=0, lt=0.5)]
Rules = Annotated[
    Literal["EU", "UK", "DE", "US"],
    BeforeValidator(lambda text: text.strip().upper() if isinstance(text, str) else text),
]
# The tolerable negative error, up to each quantity in g or ml.
_ERRORS = (
    (50, "9%"), (100, "4.5"), (200, "4.5%"), (300, "9"), (500, "3%"), (1000, "15"),
    (10_000, "1.5%"), (15_000, "150"), (25_000, "1%"),
)  # fmt: skip
_SMALLEST_PACK, _LARGEST_PACK = 5, {"EU": 10_000, "DE": 10_000, "UK": 25_000}
_SHARE_BELOW_T1, _SHARE_BELOW_T2 = {"EU": 0.025, "UK": 0.025, "DE": 0.02}, 1e-4
_SMALLER_SIGMA = 0.9
_MOMENTS = 32  # of a run, over which a drifting giveaway is averaged


class Label(Section):
    """The [label] section."""

    quantity: Positive = described("Qn, the quantity on the label", "{material}")
    rules: Rules
    allowance: NonNegative = described("how far the mean stays above Qn", "{material}", default=0.0)
    max_allowable_variation: Positive | None = described("US: the MAV", "{material}", default=None)
    max_share_below_t1: Share | None = described("most sold packs below T1", "", default=None)
    max_share_below_t2: Share | None = described("most sold packs below T2", "", default=None)
    declared_by: Literal["mass", "volume"] | None = None  # if not as the scenario's material is


class Threshold(NamedTuple):
    """At most ``share`` of the sold packs may be below ``weight``."""

    weight: float
    share: float


@lru_cache(maxsize=4096)
def thresholds(label: Label, material: str, density: float | None) -> dict[str, Threshold]:
    """By the name of their rules, the higher first. A ValueError says why there are none."""
    last = label.max_share_below_t2 or _SHARE_BELOW_T2
    if label.rules == "US":
        if label.max_share_below_t1 is not None:
            raise ValueError("the US rules have no T1. Remove max_share_below_t1")
        if not 0 < (variation := label.max_allowable_variation or 0) < label.quantity:
            given = f". It is {variation:g} {material}".rstrip() if variation else ""
            raise ValueError(
                "the US rules need max_allowable_variation (Handbook 133), below the quantity"
                + given
            )
        return {"label_t2": Threshold(label.quantity - variation, last)}
    if label.max_allowable_variation is not None:
        raise ValueError("max_allowable_variation is for the US rules only. Remove it")
    size = _in_grams_or_ml(label, material, density)
    nominal = Decimal(f"{label.quantity * size:.12g}")
    if not _SMALLEST_PACK <= nominal <= _LARGEST_PACK[label.rules]:
        raise ValueError(
            f"the {label.rules} rules cover {_SMALLEST_PACK} to {_LARGEST_PACK[label.rules]:,} g "
            f"or ml, and the quantity is {nominal:,f}. Use min_mean instead"
        )
    error = _tolerance(nominal, 1)
    double = _tolerance(nominal, 2) if label.rules == "DE" else 2 * error
    first = label.max_share_below_t1 or _SHARE_BELOW_T1[label.rules]
    t1, t2 = (float(f"{float(nominal - short) / size:.15g}") for short in (error, double))
    return {"label_t1": Threshold(t1, first), "label_t2": Threshold(t2, last)}


def _in_grams_or_ml(label: Label, material: str, density: float | None) -> float:
    """One unit of material, in the measure that the label declares."""
    unit = unit_named(material)
    if unit is None or unit.kind == "time":
        raise ValueError(
            'the tolerances go by grams or ml. Give the quantity a unit, as in "500 g". A unit in '
            "a column's name counts only with a base scenario that has [units]"
        )
    if label.declared_by in (None, unit.kind):
        return size_of(unit)
    if density is None:
        raise ValueError("declared_by needs a density under [units]")
    return size_of(unit) * (density if unit.kind == "volume" else 1 / density)


def _tolerance(nominal: Decimal, times: int) -> Decimal:
    error = next(text for top, text in _ERRORS if nominal <= top)
    if not error.endswith("%"):
        return times * Decimal(error)
    return (times * nominal * Decimal(error[:-1]) / 100).quantize(Decimal("0.1"), ROUND_CEILING)


def share_below(weight: Any, mean: Any, limit: Any, sigma: Any, cdf: Callable[[Any], Any]) -> Any:
    """Of the sold packs, for a weight above L. It takes numbers, arrays or Pyomo expressions."""
    scrap = cdf((limit - mean) / sigma)
    return (cdf((weight - mean) / sigma) - scrap) / (1 - scrap)


def newton_step(rule: Any, mean: Any, limit: Any, sigma: Any, cdf: Any, pdf: Any, log: Any) -> Any:
    """A closer μ at which the rule binds. The share's logarithm is concave, so steps from above
    stay above. It takes numbers or arrays."""
    weight, allowed = rule
    high, low = (weight - mean) / sigma, (limit - mean) / sigma
    share = share_below(weight, mean, limit, sigma, cdf)
    fall = (pdf(high) - pdf(low) * (1 - share)) / (1 - cdf(low))
    return mean + sigma * share * log(share / allowed) / fall


@lru_cache(maxsize=256)
def _floor(rule: Threshold, limit: float, sigma: float, quantity: float) -> float:
    """The lowest μ that meets a rule on shares, or 0 if the label's own quantity does."""
    least = max(quantity, limit)
    if not sigma or share_below(rule.weight, least, limit, sigma, normal_cdf) <= rule.share:
        return 0.0
    mean = rule.weight - sigma * normal_quantile(rule.share)
    for _ in range(12):
        mean = newton_step(rule, mean, limit, sigma, normal_cdf, normal_pdf, math.log)
    return float(mean + 2 * math.ulp(mean))


def rules_of(scenario: "Scenario") -> dict[str, Threshold]:
    assert scenario.label is not None
    return thresholds(scenario.label, scenario.units.material, scenario.units.density)


def floors(scenario: "Scenario") -> dict[str, float]:
    label, limit, sigma = scenario.label, scenario.lower_limit, scenario.sigma
    assert label is not None
    found = {
        name: _floor(rule, limit, sigma, label.quantity)
        for name, rule in rules_of(scenario).items()
    }
    return {"label_average": label.quantity + label.allowance} | found


def _sold_packs(scenario: "Scenario", mean: float) -> tuple[float, float, float]:
    """The share of fills that is sold, and their mean and standard deviation."""
    if not scenario.sigma:
        return 1.0, mean, 0.0
    z = (mean - scenario.lower_limit) / scenario.sigma
    lift = normal_pdf(z) / normal_cdf(z)
    return (
        normal_cdf(z),
        mean + scenario.sigma * lift,
        scenario.sigma * math.sqrt(1 - lift * (lift + z)),
    )


class LabelRules(Extension):
    """No credit is taken for rejects lifting the average."""

    name, closed_form = "label", True

    def keys_in_use(self, scenario: "Scenario") -> dict[str, float]:
        return {"label": scenario.label.quantity} if scenario.label else {}

    def rows(self, model: Any, scenario: "Scenario") -> dict[str, Any]:
        from fillopt.models.formulation.functions import normal_cdf as cdf

        mean = model._flow.lowest_mean
        rows = {"label_average": floors(scenario)["label_average"] / mean <= 1}
        for name, (weight, share) in rules_of(scenario).items() if scenario.sigma else ():
            below, scrap = (
                cdf((edge - mean) / model.sigma) for edge in (weight, model.lower_limit)
            )
            rows[name] = (below - (1 - share) * scrap) / share <= 1
        return rows

    def mean_floor(self, scenario: "Scenario") -> float:
        return max(floors(scenario).values())

    def slacks(
        self, scenario: "Scenario", plan: Mapping[str, Any], flow: Flow
    ) -> Iterator[tuple[str, float]]:
        mean, limit, sigma = flow.fill.lowest_mean, scenario.lower_limit, scenario.sigma
        rules = rules_of(scenario)
        for name, floor in floors(scenario).items():
            if floor:
                yield name, 1 - floor / mean
            elif (
                sigma
                and share_below(rules[name].weight, mean, limit, sigma, normal_cdf)
                > rules[name].share
            ):
                yield name, -1.0  # only a mean below the label does this
            elif not sigma and mean < rules[name].weight:
                yield name, -1.0

    def details(self, scenario: "Scenario", plan: Plan, flow: Flow) -> dict[str, Any]:
        """Shares and chances are those of the run's worst moment."""
        label, rules = scenario.label, rules_of(scenario)
        assert label is not None
        mean, limit, sigma = flow.fill.lowest_mean, scenario.lower_limit, scenario.sigma
        shares = {
            name: max(share_below(weight, mean, limit, sigma, normal_cdf), 0.0)
            if sigma
            else float(mean < weight)
            for name, (weight, _) in rules.items()
        }
        span = flow.fill.highest_mean - mean
        moments = [
            _sold_packs(scenario, mean + span * (k + 0.5) / _MOMENTS) for k in range(_MOMENTS)
        ]
        sold = math.fsum(p * average for p, average, _ in moments) / math.fsum(
            p for p, _, _ in moments
        )
        giveaway = sold - label.quantity
        slacks = dict(self.slacks(scenario, vars(plan), flow))
        tightest = min(slacks, key=slacks.__getitem__)
        found = {
            "rules": label.rules,
            "quantity": label.quantity,
            "lowest_legal_mean": self.mean_floor(scenario),
            "binding_rule": tightest if abs(slacks[tightest]) <= 1e-9 else None,
            "t1": rules["label_t1"].weight if "label_t1" in rules else None,
            "t2": rules["label_t2"].weight,
            "share_below_t1": shares.get("label_t1"),
            "share_below_t2": shares["label_t2"],
            "giveaway": giveaway,
            "giveaway_cost": giveaway
            * scenario.demand_rate
            * scenario.value_added_factor
            * plan.unit_price,
        }
        if label.rules != "US":
            _, average, spread = _sold_packs(scenario, mean)
            found["pass_count_test"] = chance_of_passing_count(shares["label_t1"])
            found["pass_mean_test"] = chance_of_passing_mean(average - label.quantity, spread)
            found["pass_t2_test"] = (1 - shares["label_t2"]) ** 80
        return found

    def what_if(self, scenario: "Scenario", plan: Plan) -> dict[str, dict[str, float | None]]:
        return (
            {"saving_from_smaller_sigma": {"sigma": _SMALLER_SIGMA * scenario.sigma}}
            if scenario.sigma
            else {}
        )

    def warnings(self, scenario: "Scenario", plan: Plan) -> list[str]:
        label = scenario.label
        usual = label and _SHARE_BELOW_T1.get(label.rules)
        if label and usual and (label.max_share_below_t1 or 0) > usual:
            return [f"max_share_below_t1 is above the {usual:.1%} of the {label.rules} rules."]
        return []

    def sentences(self, scenario: "Scenario", plan: Plan, words: Words) -> list[str]:
        found = plan.details[self.name]
        return [*_rule_sentences(scenario, plan, words), *_figure_sentences(found, plan, words)]


def _rule_sentences(scenario: "Scenario", plan: Plan, words: Words) -> list[str]:
    found, least = plan.details["label"], floors(scenario)["label_average"]
    said, shares = {"label_average": f"the mean must be at least {words.fill(least)}"}, []
    for name, (weight, share) in rules_of(scenario).items():
        edge = "the label less the MAV" if found["rules"] == "US" else name[-2:].upper()
        below = f"below {edge} ({words.fill(weight)})"
        said[name] = f"at most {words.share(share)} of sold packs may be {below}"
        shares.append(f"{words.share(found[f'share_below_{name[-2:]}'])} {below}")
    title = f"Label {_as_declared(scenario, words)}, {found['rules']} rules"
    lines = [f"{title}: this BREAKS the rule that {said[n]}." for n in said if n in plan.violations]
    if not lines and (binding := found["binding_rule"]):
        which = "The average rule" if binding == "label_average" else "A rule on shares"
        lines = [f"{title}. {which} binds: {said[binding]}."]
    lines = lines or [f"{title}: every rule is met, and none binds."]
    return [*lines, f"Of the packs sold: {', and '.join(shares)}."]


def _as_declared(scenario: "Scenario", words: Words) -> str:
    """A European label may give a volume where the filler weighs, or the other way round."""
    label, units = scenario.label, scenario.units
    assert label is not None
    on_the_dial, unit = words.fill(label.quantity), unit_named(units.material)
    if label.rules == "US" or unit is None or label.declared_by in (None, unit.kind):
        return on_the_dial
    quantity = label.quantity * _in_grams_or_ml(label, units.material, units.density)
    return f"{quantity:,.6g} {'ml' if label.declared_by == 'volume' else 'g'} ({on_the_dial})"


def _figure_sentences(found: dict[str, Any], plan: Plan, words: Words) -> list[str]:
    lines = []
    if found["giveaway"] >= 0:
        each = words.fill(round(found["giveaway"] / plan.mean, 7) * plan.mean, 3)
        cost = words.money(found["giveaway_cost"] * (found["giveaway"] > 5e-8 * plan.mean), 3)
        lines.append(f"Giveaway against the label: {each} a pack, or {cost} {words.per_time}.")
    if "pass_mean_test" in found:
        mean, count, t2 = (words.share(found[f"pass_{n}_test"]) for n in ("mean", "count", "t2"))
        lines.append(
            f"Chance of passing an inspector's tests: the mean {mean}, the count below T1 {count}, "
            f"and none of 80 below T2 {t2}."
        )
    if (saving := found.get("saving_from_smaller_sigma")) is not None:
        worth = f"{words.money(saving, 3)} {words.per_time}"
        worth = worth if saving > 1e-7 * plan.total_cost else "next to nothing"
        lines.append(f"A sigma 10% smaller would save {worth}.")
    return lines
