"""What the course notebooks need: Ipopt for a student's own model, and checks for the exercises."""

from fillopt.course.exercises import check
from fillopt.course.own_model import run_ipopt

__all__ = ["check", "run_ipopt"]
