"""What a report says about a study, before anything is drawn."""
