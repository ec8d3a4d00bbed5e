"""From many participants' fits to a group's landmarks."""
