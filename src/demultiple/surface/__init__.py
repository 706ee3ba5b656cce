"""The wavefield at the sea surface, as the methods that predict multiples need it. Nothing here is public."""
