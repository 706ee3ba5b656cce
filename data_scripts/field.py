"""Download the four public marine records into data/field, and convert the Viking Graben gather to SEG-Y."""

import sys

from demultiple import InputError, field

try:
    print(f"The records are ready; see {field.download()}.")
except InputError as error:
    sys.exit(f"error: {error}")
