"""The report: its page, conclusions, methods and figures."""
