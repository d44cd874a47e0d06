# Read by `mortlib build`, which runs the chapters, adds the bibliography files in book/bib and
# MathJax's files, and then calls Jupyter Book.
title: US mortality by cohort and cause
author: The mortlib contributors
copyright: ""
only_build_toc_files: true

execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  use_multitoc_numbering: false

latex:
  use_jupyterbook_latex: false

sphinx:
  recursive_update: true
  config:
    # Jupyter Book's own list has Thebe, whose script fails on every page.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.mathjax
      - sphinx.ext.napoleon
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - mortlib.publish.citations
      - mortlib.publish.search
      - mortlib.publish.signatures
      - sphinxcontrib.bibtex
    copybutton_exclude: ".linenos, .gp, .go" # prompts and results
    language: en
    numfig: false # chapters number their own figures
    html_static_path: [book/_static]
    html_js_files: [phones.js]
    html_css_files: [mortlib.css, launch.css]
    html_favicon: book/_static/icon.svg
    html_copy_source: false # each page links its notebook
    html_show_copyright: false
    html_context:
      default_mode: auto
    html_theme_options:
      navbar_persistent: [] # the sidebar has the search box
      pygments_light_style: github-light-high-contrast
      pygments_dark_style: github-dark-high-contrast
      use_download_button: false
      use_fullscreen_button: false
      home_page_in_toc: false
      search_bar_text: Search this book
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    bibtex_reference_style: author_year_round
    bibtex_default_style: plain
    mathjax_path: mathjax/tex-chtml-full.js
    mathjax3_config:
      options:
        enableMenu: false
        # Labels in outputs and tables are the user's, and stay plain text.
        ignoreHtmlClass: bd-container|bd-article|cover|contents
        processHtmlClass: math
    myst_update_mathjax: false
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    napoleon_attr_annotations: false
    # Types in docstrings belong to other libraries, whose manuals need a network.
    nitpick_ignore_regex: [["py:(class|obj|exc)", ".*"]]
