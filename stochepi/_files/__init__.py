"""Reading contact matrices, populations and cases as people download and save them."""
