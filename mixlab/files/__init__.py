"""Spreadsheets and saved designs."""
