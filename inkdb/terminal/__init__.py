"""The full-screen programs of `review` and `label`. They draw and take keys, and hold no rule about deciding."""
