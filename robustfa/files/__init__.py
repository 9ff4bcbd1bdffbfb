"""From a user's file to a frame, and the files that we write.

No standard says how people lay out a table. So a threshold in this package is a judgement unless
it names a source, and tests/files has the cases that it must get right.
"""
