"""The published assessments: why a value differs, and what moves it."""
