"""The file formats of recorders, each with its corrections of what MNE reads."""
