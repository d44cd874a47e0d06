"""What this notebook, and the chapters that link to it, say of its results."""

assert pd.DataFrame(gaps).max(axis=None) < 0.0055 and 0.35 < m.max() < 0.4
