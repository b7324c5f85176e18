"""What people decide about samples, and what they see while they do."""
