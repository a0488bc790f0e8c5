"""Belyavin, Ryder and Dickson: verbal and spatial load from coherence and gain."""
