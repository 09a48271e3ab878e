"""What users call, one file for each question. The public names are those in ``jaxtail``."""
