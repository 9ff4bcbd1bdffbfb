"""From the cells of each column to numbers, and from the columns to the frame."""
