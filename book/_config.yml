title: demultiple
author: The demultiple developers
copyright: "2026"
html:
  favicon: _static/icon.svg
only_build_toc_files: true
execute:
  execute_notebooks: "off"  # papermill has run them.
parse:
  myst_enable_extensions: [colon_fence, dollarmath]
sphinx:
  extra_extensions: [sphinx-mathjax-offline, sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx.ext.viewcode]
  local_extensions: {extension: .}
  config:
    nb_render_markdown_format: myst
    myst_heading_anchors: 3  # So that a link can lead to a section.
    nb_code_prompt_show: "Show the {type}"  # extension.py rewords the type.
    nb_code_prompt_hide: "Hide the {type}"
    smartquotes: false  # Two hyphens begin an option, and code needs its straight quotes.
    default_role: literal  # Docstrings put code between single backticks.
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_custom_sections: [[Attributes, params_style]]  # So that one entry may name several.
    napoleon_attr_annotations: false
    napoleon_use_param: false
    nitpick_ignore_regex: [["py:.*", ".*"]]
    html_context: {default_mode: auto}  # Light or dark, as the system has it. Unset, the theme logs an error.
    html_theme_options:
      use_download_button: true
      # Otherwise the parent theme adds a header with a second search bar, and hidden menu buttons that take
      # the place of the visible ones.
      navbar_persistent: []
