"""From a user's file to a frame, and the files that we write."""
