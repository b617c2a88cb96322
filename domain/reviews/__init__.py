"""Indices that maintain themselves: their schedules, selection, weighting, and the rules between reviews."""
