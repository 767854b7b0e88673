"""What can happen to a study: it is begun, told results, corrected and amended."""
