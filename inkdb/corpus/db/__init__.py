"""Tables, transactions, and the two places that can hold them."""
