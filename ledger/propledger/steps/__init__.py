"""Rules written as steps: one small function for each quantity, run on whole columns."""
