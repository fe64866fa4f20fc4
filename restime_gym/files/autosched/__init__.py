"""A fab from a folder of AutoSched tables, the form of SMT2020."""
