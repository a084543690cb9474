"""What each kind of result prints, and shows in a notebook. `cases.showing.summary` writes it out."""
