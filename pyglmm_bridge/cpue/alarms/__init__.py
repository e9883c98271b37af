"""Warnings that records which can be read and fitted may still give a wrong index."""
