"""Improving sets by moving points between them."""
