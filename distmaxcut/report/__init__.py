"""Summaries of a lake: tables in Polars, figures, and the page that holds them."""
