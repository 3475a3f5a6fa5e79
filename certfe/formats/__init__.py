"""What users bring: model files, expressions, result tables and other libraries' operators."""
