"""What the course notebooks need: Ipopt for a student's own model, and checks for the exercises."""

from fillopt.course.exercises import answers, check
from fillopt.course.own_model import run_ipopt
from fillopt.course.problems import problem

__all__ = ["answers", "check", "problem", "run_ipopt"]
