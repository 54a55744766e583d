"""Samples that were made elsewhere: reading them, and recounting them into a lake."""
