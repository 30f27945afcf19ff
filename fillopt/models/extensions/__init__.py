"""Additions to the paper's model, one to a file."""

from fillopt.models.extensions.ages import Ages
from fillopt.models.extensions.base import Extension
from fillopt.models.extensions.decay import Decay
from fillopt.models.extensions.drift import Drift
from fillopt.models.extensions.label.extension import LabelRules
from fillopt.models.extensions.multiples import Multiples
from fillopt.models.plan import COST_TERMS, CostTerm

# Hooks run in this order.
EXTENSIONS: tuple[Extension, ...] = (Drift(), Decay(), LabelRules(), Multiples(), Ages())
ALL_COST_TERMS = COST_TERMS | {"extra": CostTerm("Your own terms")}
ALL_COST_TERMS |= {name: term for part in EXTENSIONS for name, term in part.cost_terms.items()}
