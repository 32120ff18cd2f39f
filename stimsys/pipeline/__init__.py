"""What all analyses share: the recipe, the work for each participant, the group, and the results."""
