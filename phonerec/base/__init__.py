"""What every layer shares: array types, errors, option fields and progress."""
