"""A simulated participant, whose EEG and answers follow from the sound."""
