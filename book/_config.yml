title: demultiple
author: The demultiple developers
copyright: "2026"
only_build_toc_files: true
execute:
  execute_notebooks: "off"  # papermill has run them.
parse:
  myst_enable_extensions: [colon_fence, dollarmath]
sphinx:
  extra_extensions: [sphinx-mathjax-offline]
  config:
    nb_render_markdown_format: myst
    myst_heading_anchors: 2
