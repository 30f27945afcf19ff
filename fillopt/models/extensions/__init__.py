"""Additions to the paper's model, one to a file."""

from fillopt.models.extensions.ages import Ages
from fillopt.models.extensions.base import Extension
from fillopt.models.extensions.decay import Decay
from fillopt.models.extensions.drift import Drift
from fillopt.models.extensions.label import LabelRules
from fillopt.models.extensions.multiples import Multiples

# Hooks run in this order.
EXTENSIONS: tuple[Extension, ...] = (Drift(), Decay(), LabelRules(), Multiples(), Ages())
