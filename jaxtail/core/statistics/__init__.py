"""Test statistics, and the processes that give their limit laws."""
