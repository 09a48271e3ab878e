"""What every public function shares: arguments, data, tails, results and run options."""
