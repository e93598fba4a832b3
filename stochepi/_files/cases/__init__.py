"""Reading reported cases as agencies publish them and people save them."""
