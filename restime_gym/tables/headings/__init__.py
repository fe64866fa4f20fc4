"""What a table's headings mean.

`spelling` takes a heading apart, and a `Vocabulary` finds its field. Each kind of table has its
words in a file of `words/`. `lines` and `calendars` add what only a line's sheet needs.
"""
