"""Models fitted cell by cell to a two-way table: RAR and FANOVA."""
