"""Measurements beside other tools, and the experiments of the papers. They may use private names.

Each module or package here is a benchmark, named for what it measures, unless its name starts with an
underscore. It has a docstring, which is its help, and two functions:

    add_options(parser)    adds its arguments. It is given `--out`, and `--parts` if it lists its `PARTS`.
    run(options)           yields its results, as paragraphs and tables in Markdown.
"""
