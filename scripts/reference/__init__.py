"""The manual's reference. Each module's `page()` writes one page of Markdown from the code."""
