"""Files of trials in any form, read into one table with a record of what the file was taken to mean."""
