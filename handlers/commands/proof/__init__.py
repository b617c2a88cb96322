"""Proof that the stored levels follow from the messages.

It shares no code with the rules on purpose: a fault in them must not be able to confirm itself. It reads events and
messages as the JSON that is stored, so dates are text.
"""
