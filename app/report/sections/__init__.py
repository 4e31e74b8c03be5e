"""The sections of the report on analysed runs."""
