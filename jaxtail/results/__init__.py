"""What results share: frozen values, intervals, printing and export."""
