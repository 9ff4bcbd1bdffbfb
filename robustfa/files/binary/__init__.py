"""Workbooks and the files of statistics programs, each read through a library."""
