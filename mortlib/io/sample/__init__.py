"""The simulated sample: smooth parameters fitted to the real data, and counts drawn from them."""
