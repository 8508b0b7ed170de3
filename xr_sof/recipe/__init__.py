"""Recipes: their schema, the runner, the report and the contract with ESMValTool."""
