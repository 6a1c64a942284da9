"""What a user gives: the line file, its towers, and the records of the line's ends."""
