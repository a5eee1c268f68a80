"""The bench file, the states that a folder holds, and the files that a measurement leaves."""
