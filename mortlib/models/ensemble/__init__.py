"""The ensemble: its members, their pooling, and the errors that give its intervals."""
