"""What the formats that are tables of text share."""
