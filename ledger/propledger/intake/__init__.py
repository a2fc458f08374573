"""From a contributor's file to events. A file is read by one rule throughout, never guessed row by row."""
