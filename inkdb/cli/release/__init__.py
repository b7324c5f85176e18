"""The commands that freeze and export samples."""
