"""Derived series, and intraday levels."""
