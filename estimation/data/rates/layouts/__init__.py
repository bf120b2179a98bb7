"""From a table of mortality as its publisher lays it out to one row an age, with the columns `year` and `sex`."""
