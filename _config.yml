title: Tipping Cascades
author: the Tipping Cascades contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**/.*"]

execute:
  execute_notebooks: "off" # book/_ext/run_notebooks.py runs them

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  local_extensions:
    static_book: book/_ext
    run_notebooks: book/_ext
    book_links: book/_ext
  config:
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [figures.js, sliders.js]
    html_context:
      default_mode: auto # else the theme logs an error on a first visit
    html_theme_options:
      home_page_in_toc: true
      navbar_persistent: [] # else there are two search bars, and the phone menu does not open
    myst_heading_anchors: 3
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_ipywidgets_js: {} # these would load from the network
    nb_render_markdown_format: myst
    nb_merge_streams: true
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_ivar: true
    napoleon_use_param: false
    napoleon_use_rtype: false
    nitpick_ignore_regex: [["py:class", ".*"]] # types in docstrings are prose, not links
    default_role: code
