"""Seeded blocks of work, p-values and envelopes. Nothing here knows geography."""
