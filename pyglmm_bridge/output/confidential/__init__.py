"""What a confidential run may show outside private/. Its vessels were given codes before the fit."""
