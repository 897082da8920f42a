"""`stress`: each method's lowest coverage under each bound, from the keys to the files."""
