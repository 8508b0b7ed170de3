"""The report of a recipe: its page, conclusions and figures."""
