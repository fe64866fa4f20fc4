"""One file for each paper or chapter. Its docstring is the report's heading and method.

Each has `jobs(quick)`, which gives lists of jobs by group, and `findings` and `pictures`, which
read those jobs' results by group. No controller was tuned on the lines of seed 0, used here.
"""
