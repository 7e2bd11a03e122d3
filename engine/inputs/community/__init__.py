"""From records, or from separate tables, to one table of sites and species."""
