"""What a station's own readings say of its sky."""
