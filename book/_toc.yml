format: jb-book
root: index
parts:
  - caption: Foundations
    chapters:
      - file: chapters/synthetics
  - caption: The papers
    chapters:
      - file: chapters/sellam
      - file: chapters/ventosa_abstract
      - file: chapters/ventosa
      - file: chapters/poole
      - file: chapters/sun_wang
  - caption: In practice
    chapters:
      - file: chapters/your_data
  - caption: Reference
    chapters:
      - file: install
      - file: files
