"""What happens in one hour, and the shortcuts that certify hours in bulk."""
