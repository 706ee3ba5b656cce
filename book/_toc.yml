format: jb-book
root: index
parts:
  - caption: Getting started
    chapters:
      - file: install
      - file: teaching
  - caption: Foundations
    chapters:
      - file: chapters/primer
      - file: chapters/classical
      - file: chapters/srme
      - file: chapters/matching
      - file: chapters/closed_loop
      - file: chapters/synthetics
      - file: chapters/beyond
  - caption: The papers
    chapters:
      - file: chapters/sellam
      - file: chapters/ventosa_abstract
      - file: chapters/ventosa
      - file: chapters/poole
      - file: chapters/sun_wang
      - file: chapters/claims
      - file: chapters/gallery
  - caption: In practice
    chapters:
      - file: chapters/comparison
      - file: chapters/field
      - file: chapters/your_data
      - file: chapters/your_earth
      - file: chapters/speed
      - file: scaling
  - caption: Reference
    chapters:
      - file: trials
      - file: chapters/sweep
      - file: chapters/command_line
      - file: chapters/api
      - file: chapters/machinery
      - file: files
      - file: misprints
      - file: glossary
      - file: bibliography
      - file: code
