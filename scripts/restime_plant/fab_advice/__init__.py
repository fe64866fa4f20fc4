"""Advice for a fab: which rule to run, where lots run late, what to buy and what to release."""
