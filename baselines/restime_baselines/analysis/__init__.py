"""A line's performance with no control: exact, or by Wang's aggregation with a check."""
