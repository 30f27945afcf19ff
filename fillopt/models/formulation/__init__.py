"""The Pyomo model. Start at ``paper.py``; ``build.py`` lays the other files over it."""
