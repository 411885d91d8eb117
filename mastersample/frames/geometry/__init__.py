"""The kinds of frame, one file a kind. Callers ask a kind, and never test which it is."""
