"""Run a notebook by papermill into a folder, as make does: run_chapter.py NOTEBOOK FOLDER."""

import sys

from demultiple.notebook import rerun

if __name__ == "__main__":
    notebook, folder = sys.argv[1:]
    rerun(notebook, folder)
