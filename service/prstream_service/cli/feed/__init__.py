"""`prstream feed`: a file or an open pipe, to one model or, with --by, to a family of them.

command                    the options, and which of the four cases it is
model_file, family_file    a whole file, which `checking` checks before any of it is posted
model_pipe, family_pipe    a pipe, which is posted as it comes; `pipe` is what those two share
family                     the models of --by, and their labels
"""
