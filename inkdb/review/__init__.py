"""Reviewing samples. The logic is here and knows no terminal; `views` draw it, and `screen` runs those."""
