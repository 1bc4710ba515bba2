"""Graphs made from other data: nearest neighbours, two-step similarities and great-circle distances."""
