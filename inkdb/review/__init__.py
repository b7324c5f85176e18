"""Reviewing samples: every rule about deciding is here. `inkdb.terminal` draws it."""
