"""What a policy is, how it is stored, and how it drives a batch."""
