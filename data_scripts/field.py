"""Download the public records and the well into data/field, and convert to SEG-Y the records that are not SU."""

import sys

from demultiple import InputError, field

try:
    print(f"The records are ready; see {field.download()}.")
except InputError as error:
    sys.exit(f"error: {error}")
