"""What a result becomes on disk and on the page. Nothing here fits a model."""
