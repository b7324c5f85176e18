"""Tables that people keep in a spreadsheet or an editor, and tables that inkdb prints."""
