"""What every result offers, and the models that belong to none of the five papers."""
