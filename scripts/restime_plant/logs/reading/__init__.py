"""From a log to a history of each machine's times up, down and paused."""
