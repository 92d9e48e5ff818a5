"""Semirings made from other semirings."""
