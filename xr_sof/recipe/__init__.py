"""Recipes: their schema, the runner, the report and the contract with ESMValTool."""

# New objects between collections of garbage. At Python's 700, a recipe takes much longer.
RARELY = 100_000
