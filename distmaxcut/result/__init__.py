"""A solve in the user's terms: returned, printed, saved, and read again for the checker."""
