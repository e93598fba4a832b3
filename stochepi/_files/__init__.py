"""Reading contact matrices and populations as people download and save them."""
