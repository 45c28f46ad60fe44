"""What a run leaves behind, as the writers of files and pictures read it."""
